// What an operator relies on: flags, ports, stopping, TLS, metrics and logs.

#include <csignal>
#include <filesystem>
#include <fstream>
#include <sstream>

#include "google/protobuf/struct.pb.h"
#include "grpc/health/v1/health.pb.h"
#include "server/api/wire.h"
#include "server/container_limits.h"
#include "tests/server/certificates.h"
#include "tests/server/fixture.h"

namespace perpetua::test {
namespace {

using grpc::health::v1::HealthCheckRequest;
using grpc::health::v1::HealthCheckResponse;
using testing::Not;

HealthCheckResponse::ServingStatus Health(const Served& server, const std::string& service = "") {
  HealthCheckRequest request;
  request.set_service(service);
  return server.Ask<HealthCheckResponse>("/grpc.health.v1.Health/Check", request).status();
}

void ExpectFailureToStart(const std::vector<std::string>& flags, const std::string& words) {
  ServerProcess server(flags);
  ASSERT_EQ(server.address(), "") << words;
  EXPECT_EQ(server.Wait(), 1);
  EXPECT_THAT(server.Log(), HasSubstr(words));
}

void WriteFile(const std::filesystem::path& path, const std::string& text) {
  std::filesystem::create_directories(path.parent_path());
  std::ofstream(path) << text;
}

TEST(Starting, ABadFlagIsNamed) {
  ExpectFailureToStart({"--thread=2"}, "thread");
  ExpectFailureToStart({"--threads=two"}, "threads");
  ExpectFailureToStart({"--threads=0"}, "--threads is 0; it must be from 1 to 1024");
  ExpectFailureToStart({"--cache_mb=-1"}, "--cache_mb is -1");
  ExpectFailureToStart({"--memory_mb=64"}, "--memory_mb is 64; it must be from 128");
  ExpectFailureToStart({"--grace_period=-1s"}, "--grace_period is -1s");
  ExpectFailureToStart({"--log_format=xml"}, "text or json");
  ExpectFailureToStart({"--listen=127.0.0.1"}, "HOST:PORT");
  ExpectFailureToStart({"--admin_listen=127.0.0.1:70000"}, "--admin_listen");
  ExpectFailureToStart({"--tls_cert=a.crt"}, "given together");
  ExpectFailureToStart({"--tls_client_ca=a.crt"}, "needs --tls_cert");
  ExpectFailureToStart({"serve"}, "not a flag");
}

TEST(Starting, HelpListsTheFlags) {
  ServerProcess server({"--help"});
  EXPECT_EQ(server.Wait(), 0);
  EXPECT_THAT(server.Log(), HasSubstr("--cache_mb (default 256)"));
}

TEST(Starting, APortIsNeverShared) {
  const ServerProcess first;
  const std::string port = first.address().substr(first.address().find(':'));
  for (const char* host : {"127.0.0.1", "localhost"}) {
    ExpectFailureToStart({"--listen=" + (host + port)}, "already in use");
  }
  ExpectFailureToStart({"--admin_listen=" + first.admin_address()}, "already in use");
}

TEST(Starting, PlainTextBeyondLoopbackGetsAWarning) {
  EXPECT_THAT(ServerProcess().Log(), Not(HasSubstr("plain text")));
  EXPECT_THAT(ServerProcess({"--listen=0.0.0.0:0"}).Log(), HasSubstr("warning serving plain text"));
}

TEST(Starting, AnIdleServerIsSmall) { EXPECT_LT(ServerProcess().PeakMegabytes(), 50); }

TEST(Starting, TheCpuLimitIsTheTightestOfTheGroups) {
  const TemporaryFolder root;
  EXPECT_EQ(server::CgroupCpuLimit(root / ""), std::nullopt);
  WriteFile(root / "proc/self/cgroup", "0::/pod/container\n");
  WriteFile(root / "sys/fs/cgroup/pod/container/cpu.max", "max 100000\n");
  EXPECT_EQ(server::CgroupCpuLimit(root / ""), std::nullopt);
  WriteFile(root / "sys/fs/cgroup/pod/cpu.max", "250000 100000\n");
  WriteFile(root / "sys/fs/cgroup/cpu.max", "800000 100000\n");
  EXPECT_EQ(server::CgroupCpuLimit(root / ""), 2.5);

  WriteFile(root / "proc/self/cgroup", "3:cpuset:/\n2:cpu,cpuacct:/docker/hidden\n");
  WriteFile(root / "sys/fs/cgroup/cpu/cpu.cfs_period_us", "100000\n");
  WriteFile(root / "sys/fs/cgroup/cpu/cpu.cfs_quota_us", "-1\n");
  EXPECT_EQ(server::CgroupCpuLimit(root / ""), std::nullopt);
  WriteFile(root / "sys/fs/cgroup/cpu/cpu.cfs_quota_us", "50000\n");
  EXPECT_EQ(server::CgroupCpuLimit(root / ""), 0.5);
}

TEST(Starting, TheMemoryLimitIsTheTightestOfTheGroups) {
  const TemporaryFolder root;
  WriteFile(root / "proc/self/cgroup", "0::/pod/container\n");
  WriteFile(root / "sys/fs/cgroup/pod/container/memory.max", "max\n");
  EXPECT_EQ(server::CgroupMemoryLimit(root / ""), std::nullopt);
  WriteFile(root / "sys/fs/cgroup/pod/memory.max", "1073741824\n");
  EXPECT_EQ(server::CgroupMemoryLimit(root / ""), 1 << 30);

  WriteFile(root / "proc/self/cgroup", "4:memory:/docker/hidden\n");
  WriteFile(root / "sys/fs/cgroup/memory/memory.limit_in_bytes", "9223372036854771712\n");
  EXPECT_EQ(server::CgroupMemoryLimit(root / ""), std::nullopt);
  WriteFile(root / "sys/fs/cgroup/memory/memory.limit_in_bytes", "536870912\n");
  EXPECT_EQ(server::CgroupMemoryLimit(root / ""), 1 << 29);
}

TEST(Starting, TheCacheFitsInTheMemoryBudget) {
  EXPECT_THAT(ServerProcess({"--memory_mb=1024"}).Log(),
              testing::AllOf(HasSubstr(R"(cache_mb="256")"), Not(HasSubstr("warning"))));
  EXPECT_THAT(ServerProcess({"--memory_mb=400"}).Log(),
              testing::AllOf(HasSubstr(R"(cache_mb="100")"), HasSubstr("smaller than --cache_mb")));
}

TEST(Reflection, DescribesTheServicesHealthAndErrorDetails) {
  const Served server;
  const auto stream = server.Open("/grpc.reflection.v1alpha.ServerReflection/ServerReflectionInfo");
  const auto ask = [&](int field, const std::string& text) {
    std::string request;
    api::AppendBytesField(field, text, request);
    stream->Write(request);
    return stream->Read().value();
  };
  constexpr int kFileContainingSymbol = 4;
  constexpr int kListServices = 7;
  EXPECT_THAT(ask(kListServices, "*"), HasSubstr("perpetua.v1.AnalyticsService"));
  EXPECT_THAT(ask(kListServices, "*"), HasSubstr("grpc.health.v1.Health"));
  EXPECT_THAT(ask(kFileContainingSymbol, "perpetua.v1.PricingService"), HasSubstr("StreamPrice"));
  EXPECT_THAT(ask(kFileContainingSymbol, "grpc.health.v1.Health"), HasSubstr("NOT_SERVING"));
  EXPECT_THAT(ask(kFileContainingSymbol, "google.rpc.RetryInfo"), HasSubstr("retry_delay"));
}

TEST(Stopping, HealthGoesDownWhileCallsAreStillTaken) {
  Served server({"--drain_delay=1h"});
  EXPECT_EQ(Health(server), HealthCheckResponse::SERVING);
  EXPECT_EQ(Health(server, "perpetua.v1.PricingService"), HealthCheckResponse::SERVING);
  HealthCheckRequest unknown;
  unknown.set_service("perpetua.v1.Other");
  EXPECT_EQ(server.Send("/grpc.health.v1.Health/Check", unknown).status.code(),
            StatusCode::kNotFound);
  const auto watch = server.Open("/grpc.health.v1.Health/Watch");
  watch->Write(unknown.SerializeAsString());
  EXPECT_EQ(Decode<HealthCheckResponse>(watch->Read().value()).status(),
            HealthCheckResponse::SERVICE_UNKNOWN);
  EXPECT_EQ(server.Get("/readyz").code, 200);
  server.Signal(SIGTERM);
  ASSERT_TRUE(Eventually([&] { return server.Log().find("stopping") != std::string::npos; }));
  EXPECT_EQ(Health(server), HealthCheckResponse::NOT_SERVING);
  EXPECT_EQ(Health(server, "perpetua.v1.PricingService"), HealthCheckResponse::NOT_SERVING);
  EXPECT_EQ(server.Get("/readyz").code, 503);
  EXPECT_EQ(server.Get("/healthz").code, 200);
  EXPECT_TRUE(Connection(server.address()).Call(kPrice, KouPut().SerializeAsString()).status.ok());
  server.Signal(SIGTERM);  // This cuts the delay short.
  EXPECT_EQ(server.Wait(), 0);
}

TEST(Stopping, AcceptedCallsFinishAndStreamsDrain) {
  Served server({"--threads=1", "--grace_period=1h"});
  const auto watch = server.Open("/grpc.health.v1.Health/Watch");
  watch->Write("");
  EXPECT_EQ(Decode<HealthCheckResponse>(watch->Read().value()).status(),
            HealthCheckResponse::SERVING);
  const auto blocker = server.Occupy();
  const auto accepted = server.StartPrice(SlowPut(1));
  const auto stream = server.Open();
  stream->Write(SlowPut(1).SerializeAsString());
  ASSERT_TRUE(server.Reaches(kDepth, 3));

  server.Signal(SIGTERM);
  EXPECT_EQ(Decode<HealthCheckResponse>(watch->Read().value()).status(),
            HealthCheckResponse::NOT_SERVING);
  EXPECT_TRUE(Eventually(
      [&] { return absl::IsUnavailable(Connection(server.address()).Call(kPrice, "").status); }));
  blocker->Cancel();
  EXPECT_TRUE(accepted->Wait().status.ok());
  EXPECT_TRUE(ReadResult(*stream).has_response());
  EXPECT_EQ(stream->Read(), std::nullopt);
  const absl::Status end = stream->Finish();
  EXPECT_EQ(end.code(), StatusCode::kUnavailable);
  EXPECT_THAT(end.ToString(), HasSubstr("shutting down"));
  EXPECT_EQ(server.Wait(), 0);  // The open watch does not hold it for the hour.
}

TEST(Stopping, TheGracePeriodBoundsTheWait) {
  Served server({"--threads=1", "--grace_period=100ms", "--max_work=24h"});
  const auto blocker = server.Occupy();
  server.Signal(SIGINT);
  EXPECT_EQ(blocker->Wait().status.code(), StatusCode::kUnavailable);
  EXPECT_EQ(server.Wait(), 0);
}

class Tls : public testing::Test {
 protected:
  std::vector<std::string> Flags() const {
    return {"--tls_cert=" + identity_.certificate, "--tls_key=" + identity_.key};
  }

  static bool Accepts(const ServerProcess& server, const CertificateFiles& trusted,
                      const CertificateFiles& client = {}) {
    const ClientTls tls = {ReadFile(trusted.certificate), ReadFile(client.certificate),
                           ReadFile(client.key)};
    return Connection(server.address(), tls).Call(kPrice, KouPut().SerializeAsString()).status.ok();
  }

  const TemporaryFolder folder_;
  const CertificateFiles authority_ = MakeAuthority(folder_ / "authority");
  const CertificateFiles other_authority_ = MakeAuthority(folder_ / "other_authority");
  const CertificateFiles identity_ = MakeCertificate(folder_ / "server", authority_);
  const CertificateFiles other_identity_ = MakeCertificate(folder_ / "other", other_authority_);
};

TEST_F(Tls, RefusesPlainText) {
  const ServerProcess server(Flags());
  EXPECT_TRUE(Accepts(server, authority_));
  EXPECT_FALSE(Accepts(server, other_authority_));
  EXPECT_FALSE(Accepts(server, {}));
}

TEST_F(Tls, MutualNeedsACertificateFromTheCurrentAuthority) {
  const std::string clients = folder_ / "clients.crt";
  WriteFile(clients, ReadFile(authority_.certificate));
  std::vector<std::string> flags = Flags();
  flags.push_back("--tls_client_ca=" + clients);
  const ServerProcess server(flags);
  const CertificateFiles client = MakeCertificate(folder_ / "client", authority_);
  EXPECT_TRUE(Accepts(server, authority_, client));
  EXPECT_FALSE(Accepts(server, authority_));
  EXPECT_FALSE(Accepts(server, authority_, other_identity_));

  WriteFile(clients, ReadFile(other_authority_.certificate));
  EXPECT_TRUE(Accepts(server, authority_, other_identity_));
  EXPECT_FALSE(Accepts(server, authority_, client));
}

TEST_F(Tls, ARenewalNeverInterruptsService) {
  const ServerProcess server(Flags());
  const Connection open(server.address(), {ReadFile(authority_.certificate)});
  ASSERT_TRUE(open.Call(kPrice, KouPut().SerializeAsString()).status.ok());

  std::filesystem::remove(identity_.certificate);
  EXPECT_TRUE(Accepts(server, authority_));
  WriteFile(identity_.certificate, ReadFile(other_identity_.certificate));
  EXPECT_TRUE(Accepts(server, authority_));
  EXPECT_THAT(server.Log(), HasSubstr("does not match"));

  WriteFile(identity_.key, ReadFile(other_identity_.key));
  EXPECT_TRUE(Accepts(server, other_authority_));
  EXPECT_FALSE(Accepts(server, authority_));
  EXPECT_TRUE(open.Call(kPrice, KouPut().SerializeAsString()).status.ok());
}

TEST_F(Tls, BadFilesStopTheStart) {
  const std::string certificate = Flags()[0];
  const std::string key = Flags()[1];
  ExpectFailureToStart({"--tls_cert=" + folder_ / "absent", key}, "absent cannot be read");
  ExpectFailureToStart({certificate, "--tls_key=" + identity_.certificate}, "private key");
  ExpectFailureToStart({certificate, "--tls_key=" + other_identity_.key}, "does not match");
  ExpectFailureToStart({certificate, key, "--tls_client_ca=" + identity_.key}, "--tls_client_ca");
}

TEST(Metrics, CountCallsItemsAndTheCache) {
  const Served server({"--cache_mb=1"});
  server.Price(KouPut());
  server.Price(KouPut());
  server.Call(kPrice, "");
  EXPECT_EQ(server.Metric(R"(perpetua_calls_total{method="Price",code="OK"})"), 2);
  EXPECT_EQ(server.Metric(R"(perpetua_calls_total{method="Price",code="INVALID_ARGUMENT"})"), 1);
  EXPECT_EQ(server.Metric(R"(perpetua_call_duration_seconds_bucket{method="Price",le="+Inf"})"), 3);
  EXPECT_GT(server.Metric(R"(perpetua_call_duration_seconds_sum{method="Price"})"), 0);
  EXPECT_EQ(server.Metric("perpetua_cache_hits_total"), 1);
  EXPECT_GE(server.Metric("perpetua_cache_misses_total"), 1);
  EXPECT_EQ(server.Metric("perpetua_cache_evictions_total"), 0);

  v1::BatchPriceRequest batch;
  for (int i = 0; i < 5000; ++i) *batch.add_requests() = KouPut(i);
  server.Ask<v1::BatchPriceResponse>(kBatchPrice, batch);
  EXPECT_EQ(server.Metric(R"(perpetua_items_total{method="BatchPrice",code="OK"})"), 5000);
  EXPECT_GT(server.Metric("perpetua_cache_evictions_total"), 0);
  EXPECT_THAT(server.Metric("perpetua_cache_bytes"),
              testing::AllOf(testing::Gt(1 << 19), testing::Le(1 << 20)));
  EXPECT_EQ(server.Get("/other").code, 404);
}

TEST(Metrics, ErrorsAreListedBeforeTheFirst) {
  const std::string page = ServerProcess().Get("/metrics").body;
  for (const std::string code : {"INTERNAL", "RESOURCE_EXHAUSTED", "DEADLINE_EXCEEDED"}) {
    EXPECT_THAT(page, HasSubstr(R"(calls_total{method="Factorize",code=")" + code + "\"} 0"));
    EXPECT_THAT(page, HasSubstr(R"(items_total{method="StreamPrice",code=")" + code + "\"} 0"));
  }
}

constexpr char kAwkwardId[] = "a\"}\n{\\ {} %s %n \x1b[31m \xc3\xa9";

std::string LogOfAnAwkwardId(const std::string& format) {
  const Served server({"--log_level=debug", "--log_format=" + format});
  v1::PriceRequest request = KouPut();
  request.set_id(kAwkwardId);
  EXPECT_EQ(server.Price(request).id(), kAwkwardId);
  return server.Log();
}

TEST(Logs, AnIdStaysOneQuotedValueInText) {
  EXPECT_THAT(LogOfAnAwkwardId("text"), HasSubstr(R"(id="a\"}\u000a{\\ {} %s %n \u001b[31m é")"));
}

TEST(Logs, EveryJsonLineParsesAndAnIdSurvives) {
  std::istringstream log(LogOfAnAwkwardId("json"));
  std::vector<std::string> ids;
  for (std::string line; std::getline(log, line);) {
    const auto record = FromJson<google::protobuf::Struct>(line);
    EXPECT_TRUE(record.fields().contains("time") && record.fields().contains("message")) << line;
    if (record.fields().contains("id")) ids.push_back(record.fields().at("id").string_value());
  }
  EXPECT_THAT(ids, testing::ElementsAre(kAwkwardId));
}

}  // namespace
}  // namespace perpetua::test
