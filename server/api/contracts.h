#ifndef PERPETUA_SERVER_API_CONTRACTS_H_
#define PERPETUA_SERVER_API_CONTRACTS_H_

#include "perpetua/model/contract.h"
#include "perpetua/v1/pricing.pb.h"
#include "server/api/fields.h"

namespace perpetua::api {

Contract ReadContract(const v1::Contract& contract, const Field& field, Reader& reader);

}  // namespace perpetua::api

#endif  // PERPETUA_SERVER_API_CONTRACTS_H_
