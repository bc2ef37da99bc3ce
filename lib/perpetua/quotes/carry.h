#ifndef PERPETUA_QUOTES_CARRY_H_
#define PERPETUA_QUOTES_CARRY_H_

#include <vector>

#include "perpetua/problem/problem.h"

namespace perpetua {

// What rates, yields and dividends make of a spot at some time, were there no volatility.
struct Carry {
  // It requires that no dividend takes the spot to 0.
  double Forward(double spot) const { return growth * (spot - cash); }

  // What the spot at that time is worth today, for each unit of today's.
  double Slope() const { return discount * growth; }

  // What receiving the spot for the strike at that time is worth today.
  double Gain(double spot, double strike) const { return discount * (Forward(spot) - strike); }

  double discount = 1;
  double growth = 1;
  double cash = 0;  // The part of today's spot that goes to pay cash dividends by then.
};

// The carry over the life of a problem that has a maturity, at one regime's rate and yield.
class CarryPath {
 public:
  CarryPath(const Problem& problem, int regime);

  const Carry& AtExpiry() const { return stops_.back().carry; }

  // At the best time to exercise a plain option without volatility. That is the expiry if it never
  // pays.
  Carry AtBestExercise(double spot, double strike) const;

  // At the time when the spot is worth most today, which is the best far enough in the money.
  const Carry& Steepest() const { return steepest_; }

  // Whether no volatility makes it pay to exercise a plain option early.
  bool NeverPaysToExercise() const { return never_pays_; }

  size_t size() const { return stops_.size(); }

 private:
  // A time at which one may exercise, and for `length` after it.
  struct Stop {
    Carry After(double time) const;

    Carry carry;
    double length = 0;
    double rate = 0;
    double yield = 0;
  };

  double sign_;
  std::vector<Stop> stops_;
  Carry steepest_;
  bool never_pays_ = true;
};

}  // namespace perpetua

#endif  // PERPETUA_QUOTES_CARRY_H_
