#ifndef PERPETUA_TESTS_SUPPORT_CHAIN_H_
#define PERPETUA_TESTS_SUPPORT_CHAIN_H_

#include <vector>

namespace perpetua {

// Solves matrix * x = source, where the row-major matrix has no positive entry off its diagonal
// and the source has no negative entry. Read as an expected sum along a Markov chain, x is
// infinite in the states from which that sum diverges.
std::vector<double> SolveChain(std::vector<double> matrix, std::vector<double> source);

// The value of stopping a Markov chain: the least w >= reward with generator * w + income <= 0.
// The diagonal of `generator` includes minus the discount rate. Entries may be infinite.
std::vector<double> StopChain(const std::vector<double>& generator,
                              const std::vector<double>& reward, const std::vector<double>& income);

}  // namespace perpetua

#endif  // PERPETUA_TESTS_SUPPORT_CHAIN_H_
