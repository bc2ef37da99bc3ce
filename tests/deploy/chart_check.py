"""The Helm chart, against a real kube-apiserver and etcd. scripts/check/chart runs this.

The cluster has no nodes, so the programs of the pods are run here, with the arguments and the
configuration that the cluster holds.
"""

import json
import os
import re
import secrets
import shlex
import socketserver
import struct
import subprocess
import threading
import time
import urllib.request

from tests.deploy.proxy_test import HAPROXY, kou_requests
from tests.support.programs import ROOT, TIMEOUT, ProgramTest, free_port

CHART = ROOT / "deploy/helm/perpetua"
REPLICA_HOSTS = ["127.0.0.11", "127.0.0.12", "127.0.0.13"]
VARIANTS = {
    "plain": "",
    "bare": "--set proxy.enabled=false,autoscaling.enabled=false,disruptionBudget.enabled=false",
    "secure": "--set tls.secretName=keys,tls.mutual=true,metrics.scrape=true,nodeSelector.disk=ssd"
              ",podAnnotations.team=rates,server.extraArgs={--threads=1},image.tag=2"
              ",proxy.resources.limits.cpu=1500m",
}


class ClusterDns(socketserver.BaseRequestHandler):
    """Answers for the headless Service, as a cluster's DNS would."""

    def handle(self):
        query, sender = self.request
        question = query[12:query.index(b"\0", 12) + 5]
        name = b"".join(bytes([len(label)]) + label.encode() for label in self.server.labels)
        hosts = self.server.hosts if question == name + b"\0\0\1\0\1" else []
        answers = b"".join(struct.pack("!HHHIH4B", 0xC00C, 1, 1, 5, 4, *map(int, host.split(".")))
                           for host in hosts)
        sender.sendto(query[:2] + struct.pack("!5H", 0x8180, 1, len(hosts), 0, 0) + question
                      + answers, self.client_address)


class ChartTest(ProgramTest):
    def tool(self, command, given=None, check=True):
        result = subprocess.run(shlex.split(command), input=given, text=True, capture_output=True,
                                env={"PATH": os.environ["PATH"], "HOME": str(self.folder),
                                     "KUBECONFIG": str(self.folder / "kubeconfig")},
                                timeout=TIMEOUT, check=False)
        if check:
            self.assertEqual(result.returncode, 0, command + "\n" + result.stderr)
        return result

    def start_cluster(self):
        clients, peers = (f"http://127.0.0.1:{free_port()}" for _ in range(2))
        self.start("etcd", f"--data-dir={self.folder}/etcd", f"--listen-client-urls={clients}",
                   f"--advertise-client-urls={clients}", f"--listen-peer-urls={peers}",
                   f"--initial-advertise-peer-urls={peers}", f"--initial-cluster=default={peers}")
        certificate, key = self.make_certificate("cluster")
        token, port = secrets.token_hex(), free_port()
        api = self.start(
            "kube-apiserver", f"--etcd-servers={clients}", f"--secure-port={port}",
            "--bind-address=127.0.0.1", "--advertise-address=127.0.0.1",
            "--endpoint-reconciler-type=none", "--service-cluster-ip-range=192.0.2.0/24",
            f"--tls-cert-file={certificate}", f"--tls-private-key-file={key}",
            f"--service-account-key-file={certificate}",
            f"--service-account-signing-key-file={key}",
            "--service-account-issuer=test",
            f"--token-auth-file={self.write('tokens', f'{token},test,test,system:masters')}")
        self.write("kubeconfig", {
            "apiVersion": "v1", "kind": "Config", "current-context": "test",
            "clusters": [{"name": "test", "cluster": {"server": f"https://127.0.0.1:{port}",
                                                      "certificate-authority": str(certificate)}}],
            "users": [{"name": "test", "user": {"token": token}}],
            "contexts": [{"name": "test", "context": {"cluster": "test", "user": "test"}}]})
        api.wait_until(lambda: self.tool("kubectl get --raw /readyz", check=False).stdout == "ok",
                       "it was ready")

    def install(self, namespace, values):
        """Installs the chart, and returns what the cluster then holds, by kind and name."""
        self.tool(f"helm lint --strict {CHART} {values}")
        self.tool(f"kubectl create namespace {namespace}")
        self.tool(f"kubectl label namespace {namespace} pod-security.kubernetes.io/warn=restricted")
        manifests = self.tool(f"helm template perpetua {CHART} -n {namespace} {values}").stdout
        apply = f"kubectl apply -n {namespace} --validate=strict --warnings-as-errors " \
                "--dry-run=server -f -"
        self.tool(apply, manifests)
        # The same check refuses a misspelt field, and a pod with too many rights.
        for right, wrong in (("readOnlyRootFilesystem", "readOnlyRoot"),
                             ("runAsNonRoot: true", "runAsNonRoot: false")):
            self.assertNotEqual(self.tool(apply, manifests.replace(right, wrong), False).returncode,
                                0)
        self.tool(f"helm install perpetua {CHART} -n {namespace} {values}")
        held = self.tool(f"kubectl get -n {namespace} -o json deploy,service,hpa,pdb,configmap")
        return {f"{item['kind']}/{item['metadata']['name']}": item
                for item in json.loads(held.stdout)["items"]}

    def check_wiring(self, held):
        pods = {name: item["spec"]["template"] for name, item in held.items() if "Deploy" in name}
        for pod in pods.values():
            container, = pod["spec"]["containers"]
            self.assertTrue(container["securityContext"]["readOnlyRootFilesystem"])
            self.assertEqual(container["resources"]["limits"].keys(), {"cpu", "memory"})
            self.assertLessEqual({"readinessProbe", "livenessProbe"}, container.keys())
        for name, item in held.items():
            selector = item.get("spec", {}).get("selector")
            if selector:
                labels = selector.get("matchLabels", selector).items()
                chosen = [each for each, pod in pods.items()
                          if labels <= pod["metadata"]["labels"].items()]
                is_proxy = "proxy" in name or (name == "Service/perpetua" and len(pods) == 2)
                self.assertEqual(chosen, ["Deployment/perpetua" + "-proxy" * is_proxy], name)

    def run_pods(self, namespace, held):
        """Starts three servers and two proxies, and returns the proxies' addresses."""
        grpc_port, admin_port = free_port(REPLICA_HOSTS[0]), free_port(REPLICA_HOSTS[0])

        def localise(text, host):
            text = text.replace("/etc/perpetua/tls", str(self.folder)).replace("0.0.0.0", host)
            return re.sub(r"\b(50051|9090)\b",
                          lambda port: str(grpc_port if port[0] == "50051" else admin_port), text)

        arguments = held["Deployment/perpetua"]["spec"]["template"]["spec"]["containers"][0]["args"]
        for host in REPLICA_HOSTS:
            self.serve(*(localise(argument, host) for argument in arguments))
        config = held["ConfigMap/perpetua-proxy"]["data"]["haproxy.cfg"]
        proxies = {"127.0.0.10": REPLICA_HOSTS, "127.0.0.20": REPLICA_HOSTS[::-1]}
        for host, replicas in proxies.items():
            self.run_proxy(localise(config, host), namespace, replicas)
            with urllib.request.urlopen(f"http://{host}:{admin_port}/readyz") as probe:
                self.assertEqual(probe.status, 200)
        return [f"{host}:{grpc_port}" for host in proxies]

    def run_proxy(self, config, namespace, replicas):
        dns = self.enterContext(socketserver.UDPServer(("127.0.0.1", 0), ClusterDns))
        dns.labels = ["perpetua-replicas", namespace, "svc", "cluster", "local"]
        # A proxy gives out its slots in the order in which replicas appear.
        dns.hosts = replicas[:1]
        threading.Thread(target=dns.serve_forever, daemon=True).start()
        self.addCleanup(dns.shutdown)
        self.assertIn("parse-resolv-conf", config)
        config = config.replace("parse-resolv-conf", "nameserver test %s:%d" % dns.server_address)
        proxy = self.start(HAPROXY, "-db", "-f", self.write("haproxy.cfg", config))
        proxy.wait_until(lambda: "is UP" in proxy.log(), "it found the first replica")
        dns.hosts = replicas
        proxy.wait_until(lambda: proxy.log().count("is UP") == 3, "it found the replicas")
        # A replica starts as UP, and two failed checks would take a second.
        time.sleep(2)
        self.assertNotIn("is DOWN", proxy.log())

    def check_routing(self, proxies, flags=""):
        def hits(proxy):
            return {self.price(request, f"--server {proxy} {flags}")["cache_hit"]
                    for request in kou_requests(12)}

        self.assertEqual([hits(proxies[0]), hits(proxies[0])], [{False}, {True}])
        # Before HAProxy 3.0, a model is cached once for each proxy.
        agree = self.tool(f"{HAPROXY} -cc version_atleast(3.0)", check=False).returncode == 0
        self.assertEqual(hits(proxies[1]) == {True}, agree)

    def test_chart(self):
        self.start_cluster()
        held = {name: self.install(name, values) for name, values in VARIANTS.items()}
        for objects in held.values():
            self.check_wiring(objects)
        self.assertEqual({name.split("/")[0] for name in held["plain"]},
                         {"Deployment", "Service", "HorizontalPodAutoscaler", "ConfigMap",
                          "PodDisruptionBudget"})
        self.assertEqual(len(held["bare"]), 3)
        secure_pod = held["secure"]["Deployment/perpetua"]["spec"]["template"]
        self.assertEqual(secure_pod["metadata"]["annotations"]["prometheus.io/scrape"], "true")
        self.tool(f"helm upgrade perpetua {CHART} -n bare {VARIANTS['secure']}")
        self.tool("helm uninstall perpetua -n bare")

        for name, threads in (("plain", 1), ("secure", 2)):
            self.assertIn(f"nbthread {threads}\n",
                          held[name]["ConfigMap/perpetua-proxy"]["data"]["haproxy.cfg"])
        self.assertGreater(held["plain"]["Deployment/perpetua"]["spec"]["minReadySeconds"], 30)

        self.check_routing(self.run_pods("plain", held["plain"]))
        certificate, key = self.make_certificate("tls")
        self.write("ca.crt", certificate.read_text())
        self.write("tls.crt.key", key.read_text())
        proxies = self.run_pods("secure", held["secure"])
        tls = "--tls-ca ca.crt --tls-server-name perpetua.test"
        self.check_routing(proxies, f"{tls} --tls-cert tls.crt --tls-key tls.key")
        self.assert_refused(f"health --server {proxies[0]} {tls}", "UNAVAILABLE")
