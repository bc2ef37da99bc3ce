#ifndef PERPETUA_SERVER_TRANSPORT_CALL_H_
#define PERPETUA_SERVER_TRANSPORT_CALL_H_

#include <grpcpp/server_context.h>
#include <grpcpp/support/async_stream.h>
#include <grpcpp/support/byte_buffer.h>

#include <atomic>
#include <functional>
#include <memory>
#include <mutex>
#include <optional>
#include <string>
#include <vector>

#include "server/scheduling/dispatcher.h"
#include "server/transport/open_calls.h"
#include "server/transport/warden.h"

namespace perpetua::server {

// What the calls of one RPC share.
struct Route {
  const api::Rpc& rpc;
  Dispatcher& dispatcher;
  OpenCalls& open_calls;
  Warden& warden;
  std::function<void()> accept_next{};
};

// One RPC on a completion queue. To gRPC each is a stream both ways, because gRPC would read a unary
// request, of any size, before the server knew of the call. It lives while an operation or a job of
// its own is under way.
class Call : public OpenCall, public std::enable_shared_from_this<Call> {
 public:
  using Wire = grpc::ServerAsyncReaderWriter<grpc::ByteBuffer, grpc::ByteBuffer>;

  explicit Call(const Route& route) : route_(route) {}
  ~Call() override;

  // Has `request` ask gRPC for the next call, which this then serves.
  void Accept(const std::function<void(grpc::ServerContext&, Wire&, void* tag)>& request);

  // Handles an event from the queue.
  static void Proceed(void* tag, bool ok);

  Activity activity() const override;
  void Abort(const absl::Status& status) override;

 protected:
  // A message to write, and its memory.
  struct Outgoing {
    std::vector<grpc::Slice> slices;
    size_t bytes = 0;
    Lease memory;
  };

  // These are called without the lock. OnRead() gets nothing once no more can be read.
  virtual void OnStart() = 0;
  virtual void OnRead(std::optional<std::string> request) = 0;
  virtual void OnWritten(size_t /*bytes*/) {}
  virtual void OnEnd() {}

  // These need no lock.
  Job MakeJob(const api::Rpc& rpc, std::string request) const;
  Outgoing Pack(std::string message) const;
  void Record(std::string_view request, const absl::Status& status) const;

  // These need it. One read and one write may be under way, and nothing may start once the call is
  // finished.
  void Read();
  void EndRead() { activity_.reading_since.reset(); }  // In OnRead(), when another may start.
  void Write(Outgoing message, bool is_last);
  void Finish(const absl::Status& status);
  bool is_reading() const { return activity_.reading_since.has_value(); }
  bool is_writing() const { return activity_.writing_since.has_value(); }
  // How the call ended, once it is finished.
  const std::optional<absl::Status>& outcome() const { return outcome_; }

  std::unique_lock<std::mutex> Lock() const { return std::unique_lock(mutex_); }
  const Route& route() const { return route_; }

 private:
  // The tag of an operation.
  struct Event {
    void (Call::*handle)(bool ok);
    std::shared_ptr<Call> call{};
  };

  void* Await(Event& event);
  void Accepted(bool ok);
  void ReadDone(bool ok);
  void WriteDone(bool ok);
  void FinishDone(bool /*ok*/) {}
  void Ended(bool ok);

  const Route& route_;
  grpc::ServerContext context_;
  Wire wire_{&context_};
  grpc::ByteBuffer incoming_;
  std::shared_ptr<Caller> caller_;
  std::atomic<bool> has_one_end_ = false;
  Clock::time_point start_;
  Event accepted_{&Call::Accepted};
  Event read_{&Call::ReadDone};
  Event written_{&Call::WriteDone};
  Event finished_{&Call::FinishDone};
  Event ended_{&Call::Ended};

  mutable std::mutex mutex_;
  Activity activity_;
  Lease writing_memory_;
  bool is_cut_off_ = false;
  std::optional<absl::Status> outcome_;
};

std::shared_ptr<Call> MakeUnaryCall(const Route& route);
std::shared_ptr<Call> MakePriceStream(const Route& route);

}  // namespace perpetua::server

#endif  // PERPETUA_SERVER_TRANSPORT_CALL_H_
