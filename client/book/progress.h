#ifndef PERPETUA_CLIENT_BOOK_PROGRESS_H_
#define PERPETUA_CLIENT_BOOK_PROGRESS_H_

#include <cstdint>
#include <mutex>

#include <string>

#include "absl/functional/function_ref.h"
#include "absl/time/time.h"

namespace perpetua::client {

// A progress bar on standard error, if that is a terminal. Safe across threads.
class Progress {
 public:
  Progress();

  // The next `rows` rows end at this fraction of the file, which is negative if it is unknown.
  void BeginChunk(int64_t rows, double fraction);
  void Advance(int64_t rows);

  // Runs `work`, whose length is unknown, under a bar that moves to and fro.
  void During(const std::string& label, absl::FunctionRef<void()> work);

  // Removes the bar, so that other text can be printed.
  void Erase();

 private:
  std::mutex mutex_;
  bool enabled_;
  bool visible_ = false;
  absl::Time last_drawn_ = absl::InfinitePast();
  int64_t done_ = 0;
  double estimated_total_ = 0;
};

}  // namespace perpetua::client

#endif  // PERPETUA_CLIENT_BOOK_PROGRESS_H_
