#ifndef PERPETUA_FLUCTUATION_STOPPING_CLAIM_H_
#define PERPETUA_FLUCTUATION_STOPPING_CLAIM_H_

#include <optional>
#include <vector>

#include "absl/container/inlined_vector.h"
#include "perpetua/model/process.h"
#include "perpetua/numerics/interval.h"

// A claim that stops on first entering given sets, and leaves its holder no choice. Ruin, exit, a
// European's barrier and the value of a rule are all such claims. Its variable is x.

namespace perpetua::stopping {

// The function weight * exp(rate * (x - center)) * |x - center|^power.
struct Term {
  double weight;
  double rate = 0;
  double center = 0;
  double power = 0;
};

// The sum of the terms, paid on a closed interval.
struct Payment {
  // Times exp(-tilt x). Minus infinity, where bankruptcy leads, takes no tilt.
  double At(double x, double tilt = 0) const;

  Interval where;
  absl::InlinedVector<Term, 2> terms{};
};

// From left to right. They may touch but not overlap, and nothing is paid elsewhere.
using Payments = std::vector<Payment>;

// The one that covers all of `interval`, or null.
const Payment* PaymentOn(const Payments& payments, Interval interval);

// The one that a path meets first as it creeps to x from the `side` of x, or null.
const Payment* PaymentMet(const Payments& payments, double x, int side);

struct Claim {
  struct InRegime {
    Payments stops{};
    Payments at_expiry{};    // Unless it has stopped.
    Payments interest_on{};  // Until then, the discount rate times this is paid.
  };

  bool HasFixedExpiry() const { return expiry && !is_exponential; }

  // The rate of an exponential expiry, or 0.
  double ExpiryRate() const { return expiry && is_exponential ? 1 / *expiry : 0; }

  // Calls `visit` with every payment.
  template <typename Visit>
  void ForEachPayment(Visit visit) const {
    for (const InRegime& own : regimes) {
      for (const Payments* payments : {&own.stops, &own.at_expiry, &own.interest_on}) {
        for (const Payment& payment : *payments) visit(payment);
      }
    }
  }

  // The smallest interval outside which this regime has stopped, or else every regime.
  Interval Waiting(int regime) const;
  Interval Waiting() const;

  // The finite ends of the payments within Waiting(), rising.
  std::vector<double> Edges() const;

  // The lowest discount rate that a regime meets while it waits.
  double LowestRate(const Process& process, int regime) const;

  // The value grows with the time to expiry no faster than at this rate.
  double GrowthInTime(const Process& process) const;

  std::vector<InRegime> regimes;
  std::optional<double> expiry{};  // Positive.
  bool is_exponential = false;     // Whether that is only the mean of a random time.
  double origin = 0;               // The log spot at x = 0, for discount functions.
  // Where the value grows very large, it does so like exp(growth x). The jumps have that moment.
  double growth = 0;
};

// The claim's `growth`, if its payments grow like exp(exponent x) by exp(`rise`) in all, which may
// be infinite. It is 0 where that would gain little, or would make the value seem to grow more in
// time.
double GrowthWorthTaking(const Process& process, Claim claim, double exponent, double rise);

// False if the claim is worth infinity because of what happens far out. Negative rates can still
// make it so within a bounded stretch, which the solvers find.
bool IsFiniteFarOut(const Process& process, const Claim& claim);

// Where the value is wanted, and how well.
struct Accuracy {
  // The error, as a fraction of the larger of 1 and the largest value at the points. Without
  // points, a value beyond kLargeValue is held to the same share of itself.
  static constexpr double kLargeValue = 20;
  double tolerance;

  // Rising. If there are none, the value is wanted everywhere, and the tolerance holds on `zone`.
  std::vector<double> points{};
  Interval zone{0, 0};
};

}  // namespace perpetua::stopping

#endif  // PERPETUA_FLUCTUATION_STOPPING_CLAIM_H_
