#ifndef PERPETUA_SERVER_SCHEDULING_BATCH_RUN_H_
#define PERPETUA_SERVER_SCHEDULING_BATCH_RUN_H_

#include "server/metrics.h"
#include "server/scheduling/admission.h"
#include "server/scheduling/job.h"
#include "server/scheduling/lanes.h"

namespace perpetua::server {

// Answers a BatchPrice job, spread over the threads of both lanes. It is called on a lookup thread,
// with the job's place in that lane's queue, and returns before the job is done.
void RunBatch(Job batch, Admission::Ticket ticket, Lanes& lanes, Metrics& metrics);

}  // namespace perpetua::server

#endif  // PERPETUA_SERVER_SCHEDULING_BATCH_RUN_H_
