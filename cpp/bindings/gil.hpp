// Releases and retakes the GIL in a way that survives the interpreter's exit.
//
// Before 3.14, CPython ends a daemon thread that asks for the GIL during shutdown by unwinding its
// stack. That aborts the process at the first `noexcept`, `catch (...)` or parallel region. Such a
// thread is parked instead, as later versions do themselves, and the process exits around it.
#pragma once

#include <pybind11/pybind11.h>

#include <chrono>
#include <thread>
#include <utility>

namespace twinpath::bindings {

namespace py = pybind11;

// Guards a call of Python's C interface, which only that unwinding can leave without returning.
class ParkIfUnwound {
 public:
  ParkIfUnwound() = default;
  ParkIfUnwound(const ParkIfUnwound&) = delete;
  ParkIfUnwound& operator=(const ParkIfUnwound&) = delete;
  ~ParkIfUnwound() {
    while (!returned) std::this_thread::sleep_for(std::chrono::hours(1));
  }

  bool returned = false;
};

// This thread's state while it does without the GIL, and null while it holds it.
inline thread_local PyThreadState* released_state = nullptr;

// Holds or releases the GIL for a scope, on a thread that Python called.
class GilScope {
 public:
  explicit GilScope(bool held) : was_held_(released_state == nullptr) { hold(held); }
  GilScope(const GilScope&) = delete;
  GilScope& operator=(const GilScope&) = delete;
  ~GilScope() { hold(was_held_); }

 private:
  static void hold(bool held) {
    if (held == (released_state == nullptr)) return;
    if (!held) {
      released_state = PyEval_SaveThread();
      return;
    }
    ParkIfUnwound guard;
    PyEval_RestoreThread(std::exchange(released_state, nullptr));
    guard.returned = true;
  }

  bool was_held_;
};

template <class Work>
auto without_gil(const Work& work) {
  const GilScope released(false);
  return work();
}

template <class Work>
auto with_gil(const Work& work) {
  const GilScope held(true);
  return work();
}

// Python code gives up the GIL and asks for it again at any time.
template <class... Arguments>
py::object call_python(const py::handle& function, const Arguments&... arguments) {
  const py::tuple packed = py::make_tuple(arguments...);
  ParkIfUnwound guard;
  PyObject* result = PyObject_CallObject(function.ptr(), packed.ptr());
  guard.returned = true;
  if (result == nullptr) throw py::error_already_set();
  return py::reinterpret_steal<py::object>(result);
}

}  // namespace twinpath::bindings
