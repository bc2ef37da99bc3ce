#ifndef PERPETUA_SERVER_API_MODELS_H_
#define PERPETUA_SERVER_API_MODELS_H_

#include "perpetua/model/field.h"
#include "perpetua/model/model.h"
#include "perpetua/v1/model.pb.h"
#include "server/api/fields.h"

// Models, from messages and back. What a Read function returns means nothing if the reader then
// holds an error.
namespace perpetua::api {

// Whether the volatility of a model with one regime is an input or the unknown.
enum class Volatility { kGiven, kSought };

JumpLaw ReadJumpLaw(const v1::Jumps& jumps, const Field& field, Reader& reader);
Levy ReadLevy(const v1::Levy& levy, const Field& field, Reader& reader,
              Volatility volatility = Volatility::kGiven);
Model ReadModel(const v1::Model& model, const Field& field, Reader& reader,
                Volatility volatility = Volatility::kGiven);

void WriteModel(const Model& model, Writer& writer, v1::Model& out);

}  // namespace perpetua::api

#endif  // PERPETUA_SERVER_API_MODELS_H_
