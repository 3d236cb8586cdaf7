// What a process can tell of having been forked. GNU OpenMP keeps a pool for each thread that has
// entered a parallel region. A fork copies the forking thread's pool without its threads, and that
// thread then waits for them for ever.
#pragma once

#include <fstream>
#include <sstream>
#include <string>

#if __has_include(<unistd.h>) && !defined(_WIN32)
#include <unistd.h>
#define TWINPATH_CAN_FORK
#endif

namespace twinpath::detail {

#ifdef TWINPATH_CAN_FORK
inline const auto process_at_load = getpid();

inline bool forked_since_load() { return getpid() != process_at_load; }

// The ninth field of the process's status holds Linux's flags, one of which marks a fork that no
// exec has followed. Where they are missing or all 0, as under an emulated kernel, it may be one.
inline bool kernel_rules_out_fork() {
  constexpr unsigned long forked_without_exec = 0x40;
  std::string status;
  std::getline(std::ifstream("/proc/self/stat"), status);
  // The second field is the program's name, in brackets, which may hold anything.
  std::istringstream fields(status.substr(status.rfind(')') + 1));
  std::string skipped;
  for (int field = 3; field < 9; ++field) fields >> skipped;
  unsigned long flags = 0;
  fields >> flags;
  return flags != 0 && (flags & forked_without_exec) == 0;
}

// Also true if the fork came before this library was loaded, after another had used OpenMP.
inline bool may_be_forked() {
  if (forked_since_load()) return true;
  static const bool ruled_out = kernel_rules_out_fork();
  return !ruled_out;
}
#else
inline bool forked_since_load() { return false; }
inline bool may_be_forked() { return false; }
#endif

}  // namespace twinpath::detail
