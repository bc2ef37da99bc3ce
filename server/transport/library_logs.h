#ifndef PERPETUA_SERVER_TRANSPORT_LIBRARY_LOGS_H_
#define PERPETUA_SERVER_TRANSPORT_LIBRARY_LOGS_H_

namespace perpetua::server {

// Sends what gRPC and Protobuf log to the server's own log, so that every line has its format.
void CaptureLibraryLogs();

}  // namespace perpetua::server

#endif  // PERPETUA_SERVER_TRANSPORT_LIBRARY_LOGS_H_
