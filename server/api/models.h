#ifndef PERPETUA_SERVER_API_MODELS_H_
#define PERPETUA_SERVER_API_MODELS_H_

#include "perpetua/model/field.h"
#include "perpetua/model/market.h"
#include "perpetua/model/model.h"
#include "perpetua/v1/model.pb.h"
#include "server/api/fields.h"

// Models, from messages and back. What a Read function returns means nothing if the reader then
// holds an error.
namespace perpetua::api {

// The fields of a regime that a request supplies in another way.
struct Supplied {
  bool rate = false;  // These three by a curve, so that the model must leave them out.
  bool dividend_yield = false;
  bool volatility = false;
  bool sought_volatility = false;  // With one regime, it is the unknown.
};

inline Supplied SuppliedBy(const v1::Market& market, bool seeks_volatility = false) {
  return {market.has_rates(), market.has_yields(), market.has_volatilities(), seeks_volatility};
}

JumpLaw ReadJumpLaw(const v1::Jumps& jumps, const Field& field, Reader& reader);
Levy ReadLevy(const v1::Levy& levy, const Field& field, Reader& reader, Supplied supplied = {});
Model ReadModel(const v1::Model& model, const Field& field, Reader& reader, Supplied supplied = {});
Market ReadMarket(const v1::Market& market, const Field& field, Reader& reader);

void WriteModel(const Model& model, Writer& writer, v1::Model& out, Supplied supplied = {});

}  // namespace perpetua::api

#endif  // PERPETUA_SERVER_API_MODELS_H_
