"""Has CMake build the compiled part of the Python package. pyproject.toml has the rest."""

import os
import re
import shlex
import shutil
import subprocess
import sys
from pathlib import Path

from setuptools import Extension, setup
from setuptools.command.build_ext import build_ext

ROOT = Path(__file__).resolve().parent


class BuildWithCMake(build_ext):  # type: ignore[misc]  # setuptools has no stubs.
    def build_extension(self, extension: Extension) -> None:
        folder = ROOT / "build-wheel"
        jobs = os.environ.get("CMAKE_BUILD_PARALLEL_LEVEL") or str(os.cpu_count() or 1)
        subprocess.run(["cmake", "-S", str(ROOT), "-B", str(folder),
                        "-DCMAKE_CXX_FLAGS_RELEASE=-O2 -DNDEBUG", "-DCMAKE_UNITY_BUILD=ON",
                        "-DPERPETUA_BUILD_PROGRAMS=OFF", "-DPERPETUA_BUILD_PYTHON=ON",
                        "-DPERPETUA_WARNINGS_AS_ERRORS=OFF",
                        f"-DPython_EXECUTABLE={sys.executable}",
                        *shlex.split(os.environ.get("CMAKE_ARGS", ""))], check=True)
        subprocess.run(["cmake", "--build", str(folder), "--parallel", jobs], check=True)
        target = Path(self.get_ext_fullpath(extension.name))
        target.parent.mkdir(parents=True, exist_ok=True)
        shutil.copy(folder / "python/perpetua" / target.name, target)


VERSION, = re.findall(r"project\(perpetua VERSION (\S+)", (ROOT / "CMakeLists.txt").read_text())

setup(version=VERSION,
      ext_modules=[Extension("perpetua._native", sources=[])],
      cmdclass={"build_ext": BuildWithCMake},
      options={"build": {"build_base": "build-wheel/setuptools"}})
