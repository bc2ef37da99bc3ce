"""The set-up scripts, and the check of dependencies."""

import re
import shutil
import subprocess
import sys

from tests.support.programs import ROOT, ProgramTest


class SetupTest(ProgramTest):
    def test_without_apt_the_missing_packages_are_named(self):
        for tool in ("bash", "dirname", "getconf", "cmake"):
            (self.folder / tool).symlink_to(shutil.which(tool))
        result = subprocess.run([ROOT / "scripts/run"], env={"PATH": str(self.folder)}, text=True,
                                capture_output=True, check=False)
        self.assertEqual(result.returncode, 1)
        named = result.stderr.split("Debian packages:")[1].split()
        self.assertIn("ninja-build", named)
        self.assertNotIn("cmake", named)
        self.assertNotIn("libgmock-dev", named)

    def test_cmake_names_a_version_that_is_too_old(self):
        self.write("abslConfig.cmake", "")
        self.write("abslConfigVersion.cmake", "set(PACKAGE_VERSION 20200923)")
        result = subprocess.run(["cmake", "-S", ROOT, "-B", self.folder / "build", "-G", "Ninja",
                                 f"-Dabsl_DIR={self.folder}"],
                                text=True, capture_output=True, check=False)
        self.assertRegex(result.stderr, r"absl 20200923 is too old.\s+Perpetua needs 20220623")

    def test_the_demonstration_prices_and_stops_its_server(self):
        output = subprocess.check_output([ROOT / "scripts/run"], text=True)
        self.assertIn("12.32003287", output)
        address = re.search(r"127\.0\.0\.1:\d+", output)[0]
        self.assert_refused(f"health --server {address}", "is it running?")


class LayersTest(ProgramTest):
    def faults(self, files):
        for name, text in {"cmake/installed_headers.txt": "", **files}.items():
            (self.folder / name).parent.mkdir(parents=True, exist_ok=True)
            self.write(name, text)
        result = subprocess.run([sys.executable, ROOT / "scripts/lib/layers.py", self.folder],
                                text=True, capture_output=True, check=False)
        return result.stdout.splitlines() if result.returncode else []

    def test_allows_the_way_down(self):
        self.assertEqual(self.faults({"lib/perpetua/pricing/a.cc": '#include "perpetua/model/b.h"',
                                      "server/a.cc": "#include <grpcpp/server.h>"}), [])

    def test_finds_each_kind_of_fault(self):
        files = {"lib/perpetua/model/a.cc": '#include "perpetua/pricing/price.h"',
                 "lib/perpetua/model/b.cc": '#include "../pricing/price.h"',
                 "lib/perpetua/pricing/a.cc": '#include "perpetua/v1/pricing.pb.h"',
                 "lib/perpetua/pricing/a.h": "#include <Eigen/Core>",
                 "lib/perpetua/methods/grid/a.cc": '#include "perpetua/methods/fourier/a.h"',
                 "lib/perpetua/new/a.cc": "",
                 "server/api/a.cc": "#include <grpcpp/server.h>",
                 "client/a.cc": '#include "server/flags.h"'}
        faults = self.faults({**files, "cmake/installed_headers.txt": "pricing/a.h"})
        self.assertCountEqual([fault.split(":")[0] for fault in faults], files)
