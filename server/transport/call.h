#ifndef PERPETUA_SERVER_TRANSPORT_CALL_H_
#define PERPETUA_SERVER_TRANSPORT_CALL_H_

#include <grpc/byte_buffer.h>
#include <grpc/grpc.h>
#include <grpcpp/impl/codegen/completion_queue_tag.h>

#include <array>
#include <functional>
#include <memory>
#include <mutex>
#include <optional>
#include <span>
#include <string>
#include <string_view>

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

// One RPC on a completion queue. It lives while an operation or a job of its own is under way.
//
// To gRPC each is a stream both ways, because gRPC would read a unary request, of any size, before
// the server knew of the call. That read is one more batch of operations. gRPC's C interface wins
// it back, as there a call that is answered at once can end in a single batch.
class Call : public OpenCall, public std::enable_shared_from_this<Call> {
 public:
  explicit Call(const Route& route);
  ~Call() override;

  // Asks gRPC for the next call of a registered method, which this then serves.
  void Accept(grpc_server* server, void* method, grpc_completion_queue* queue);

  // Handles an event from the queue.
  static void Proceed(void* tag, bool ok);

  Activity activity() const override;
  bool AbortIfStill(const Activity& seen, const absl::Status& status) override;

 protected:
  struct DestroyBuffer {
    void operator()(grpc_byte_buffer* buffer) const { grpc_byte_buffer_destroy(buffer); }
  };
  using Buffer = std::unique_ptr<grpc_byte_buffer, DestroyBuffer>;

  // A message to write, and its memory.
  struct Outgoing {
    Buffer buffer;
    size_t bytes = 0;
    Lease memory;
  };

  // These are called without the lock. OnRead() gets nothing once no more can be read. OnEnd()
  // comes only after WatchForEnd().
  virtual void OnStart() = 0;
  virtual void OnRead(std::optional<std::string> request) = 0;
  virtual void OnWritten(size_t /*bytes*/) {}
  virtual void OnEnd() {}

  // These need no lock.
  Job MakeJob(const api::Rpc& rpc, std::string request) const;
  Outgoing Pack(std::string message) const;
  void Record(std::string_view request, const absl::Status& status) const;

  // These need it. One read and one write may be under way, and neither may start once the call has
  // an outcome.
  void WatchForEnd();  // From then on, a cancellation stops the call's jobs.
  void Read(bool has_permit = false);
  void EndRead() { activity_.reading_since.reset(); }  // In OnRead(), when another may start.
  void Write(Outgoing message, bool is_last);
  void Finish(const absl::Status& status);
  bool is_reading() const { return activity_.reading_since.has_value(); }
  bool has_permit() const { return activity_.has_permit; }
  bool is_writing() const { return activity_.writing_since.has_value(); }
  const std::optional<absl::Status>& outcome() const { return outcome_; }

  std::unique_lock<std::mutex> Lock() const { return std::unique_lock(mutex_); }
  const Route& route() const { return route_; }

 private:
  // The tag of a batch.
  struct Event final : grpc::internal::CompletionQueueTag {
    explicit Event(void (Call::*handle)(bool ok)) : handle(handle) {}
    bool FinalizeResult(void** tag, bool* /*ok*/) override {
      *tag = this;
      return true;
    }

    void (Call::*handle)(bool ok);
    std::shared_ptr<Call> call;
  };

  void* Await(Event& event);
  void StartBatch(std::span<const grpc_op> operations, Event& event);
  void Send(grpc_byte_buffer* message, const absl::Status* status, Event& event);
  grpc_op StatusOperation(const absl::Status& status);
  grpc_op EndOperation();

  void Accepted(bool ok);
  void ReadDone(bool ok);
  void WriteDone(bool ok);
  void FinishDone(bool /*ok*/) {}
  void Ended(bool ok);

  const Route& route_;
  const std::shared_ptr<Caller> caller_ = std::make_shared<Caller>();
  Clock::time_point start_;
  Event accepted_{&Call::Accepted};
  Event read_{&Call::ReadDone};
  Event written_{&Call::WriteDone};
  Event finished_{&Call::FinishDone};
  Event ended_{&Call::Ended};

  // gRPC writes these.
  grpc_call* call_ = nullptr;
  gpr_timespec deadline_{};
  grpc_metadata_array headers_{};
  grpc_byte_buffer* incoming_ = nullptr;
  int was_cancelled_ = 0;

  // It reads these until the batch is done.
  Outgoing outgoing_;
  grpc_slice error_message_{};
  std::array<grpc_metadata, 2> trailers_{};

  mutable std::mutex mutex_;
  Activity activity_;
  bool has_sent_headers_ = false;
  bool is_watching_ = false;
  bool is_cut_off_ = false;
  std::optional<absl::Status> outcome_;
};

std::shared_ptr<Call> MakeUnaryCall(const Route& route);
std::shared_ptr<Call> MakePriceStream(const Route& route);

}  // namespace perpetua::server

#endif  // PERPETUA_SERVER_TRANSPORT_CALL_H_
