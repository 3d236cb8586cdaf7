# The instruction sets that this compiler can target, and the flags of each.
set(twinpath_isas baseline)
set(twinpath_flags_baseline "")
if(CMAKE_SYSTEM_PROCESSOR MATCHES "^(x86_64|AMD64|amd64)$"
   AND CMAKE_CXX_COMPILER_ID MATCHES "GNU|Clang" AND NOT MSVC)
  list(APPEND twinpath_isas avx2 avx512)
  set(twinpath_flags_avx2 -mavx2 -mfma -mtune=skylake)
  set(twinpath_flags_avx512 -mavx512f -mavx512dq -mavx512vl -mavx512bw -mfma -mtune=skylake-avx512
                            -mprefer-vector-width=512)
endif()

# Sets `result` to whether the processor that builds can also run this instruction set.
function(twinpath_runs_here isa result)
  include(CheckCXXSourceRuns)
  set(feature_avx2 avx2)
  set(feature_avx512 avx512bw)
  set(${result} ON PARENT_SCOPE)
  if(DEFINED feature_${isa})
    check_cxx_source_runs("int main() { return !__builtin_cpu_supports(\"${feature_${isa}}\"); }" has_${isa})
    set(${result} "${has_${isa}}" PARENT_SCOPE)
  endif()
endfunction()
