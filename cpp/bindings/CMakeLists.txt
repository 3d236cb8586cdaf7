# One module for each instruction set, so that the linker cannot leak one set's code into another.
# They share the objects that talk to Python.
find_package(Python REQUIRED COMPONENTS Interpreter Development.Module)
find_package(pybind11 CONFIG REQUIRED)

set(CMAKE_POSITION_INDEPENDENT_CODE ON)
set(CMAKE_CXX_VISIBILITY_PRESET hidden)
set(CMAKE_VISIBILITY_INLINES_HIDDEN ON)
set(CMAKE_INTERPROCEDURAL_OPTIMIZATION OFF)
set(gnu_like $<AND:$<CONFIG:Release>,$<CXX_COMPILER_ID:GNU,Clang,AppleClang>>)

# Each module takes minutes to compile, so the one that this processor cannot run is left out.
option(TWINPATH_ALL_ISAS "Build for AVX-512 even on a processor without it" ${CMAKE_CROSSCOMPILING})
if(avx512 IN_LIST twinpath_isas AND NOT TWINPATH_ALL_ISAS)
  twinpath_runs_here(avx512 runs)
  if(NOT runs)
    list(REMOVE_ITEM twinpath_isas avx512)
  endif()
endif()

option(TWINPATH_BASELINE_ONLY "Build only the module that every processor runs, to try an edit" OFF)
set(has_wider_module OFF)
if(avx2 IN_LIST twinpath_isas)
  set(has_wider_module ON)
endif()
if(TWINPATH_BASELINE_ONLY)
  set(twinpath_isas baseline)
endif()

# Separate files each parse the headers again, which pays only if a core would otherwise be idle, or
# if memory is short: a compiler takes 3 GB for a whole module, and 2 GB for a part.
cmake_host_system_information(RESULT cores QUERY NUMBER_OF_LOGICAL_CORES)
cmake_host_system_information(RESULT megabytes QUERY TOTAL_PHYSICAL_MEMORY)
list(LENGTH twinpath_isas modules)
set(as_one_file ON)
if(cores GREATER modules OR megabytes LESS 12000)
  set(as_one_file OFF)
endif()

foreach(isa IN LISTS twinpath_isas)
  Python_add_library(core_${isa} MODULE WITH_SOABI builtins.cpp runs.cpp)
  set_target_properties(core_${isa} PROPERTIES UNITY_BUILD ${as_one_file})
  target_link_libraries(core_${isa} PRIVATE twinpath python_side)
  target_compile_options(core_${isa} PRIVATE ${twinpath_flags_${isa}})
  if(isa STREQUAL baseline AND has_wider_module)
    # Here it is only a fallback. It builds a third sooner, and runs about 15% slower.
    target_compile_options(core_${isa} PRIVATE $<${gnu_like}:-O1>)
  else()
    # The kernels are unrolled by hand, so -O3 only lengthens the build.
    target_compile_options(core_${isa} PRIVATE $<${gnu_like}:-O2>)
    # Ordering instructions before registers are given out spills fewer packs: a fifth of an AVX2 step.
    target_compile_options(core_${isa} PRIVATE "$<$<CXX_COMPILER_ID:GNU>:-fschedule-insns;-fsched-pressure>")
  endif()
  set_target_properties(core_${isa} PROPERTIES OUTPUT_NAME _core LIBRARY_OUTPUT_DIRECTORY ${isa})
  install(TARGETS core_${isa} LIBRARY DESTINATION twinpath/_${isa})
endforeach()

add_library(python_side OBJECT module.cpp from_python.cpp smiles.cpp to_python.cpp)
target_link_libraries(python_side PRIVATE twinpath pybind11::module)
target_compile_options(python_side PRIVATE $<${gnu_like}:-O1>)
# Parsing pybind11 once instead of for each file halves this target's build.
set_target_properties(python_side PROPERTIES UNITY_BUILD ON)
