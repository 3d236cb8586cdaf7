// Sets aside the macros of <windows.h> that collide with ordinary C++. Each public header includes
// this first and restore_macros.hpp last, so neither has an include guard.
#pragma push_macro("min")
#pragma push_macro("max")
#undef min
#undef max
