// The few assertions that the C++ tests need. Each test file is one program.
#pragma once

#include <cmath>
#include <exception>
#include <initializer_list>
#include <iomanip>
#include <iostream>
#include <stdexcept>
#include <string>

namespace check {

struct Failure : std::runtime_error {
  using std::runtime_error::runtime_error;
};

inline void that(bool condition, const std::string& what) {
  if (!condition) throw Failure(what);
}

inline void near(double actual, double expected, double tolerance, const std::string& what) {
  if (std::abs(actual - expected) <= tolerance) return;
  std::cerr << std::setprecision(17) << actual << " is not within " << tolerance << " of "
            << expected << '\n';
  throw Failure(what);
}

template <class Error, class Action>
void throws(const Action& action, const std::string& message_part) {
  try {
    action();
  } catch (const Error& error) {
    that(std::string(error.what()).find(message_part) != std::string::npos,
         "'" + message_part + "' is missing from: " + error.what());
    return;
  }
  throw Failure("nothing was thrown for: " + message_part);
}

// Runs every test, and returns the program's exit code.
inline int run(std::initializer_list<void (*)()> tests) noexcept {
  int failures = 0;
  for (const auto test : tests) {
    try {
      test();
    } catch (const std::exception& error) {
      std::cerr << "FAILED: " << error.what() << '\n';
      ++failures;
    }
  }
  return failures == 0 ? 0 : 1;
}

}  // namespace check
