# Built for the widest instruction set of this machine, as an engine that embeds twinpath would be.
add_executable(twinpath_benchmark benchmark.cpp)
target_link_libraries(twinpath_benchmark PRIVATE twinpath::twinpath)
include(CheckCXXCompilerFlag)
check_cxx_compiler_flag(-march=native has_native)
target_compile_options(twinpath_benchmark PRIVATE $<$<BOOL:${has_native}>:-march=native>)
