# A project of its own, as yours would be. It finds an installed twinpath, or with
# -DTWINPATH_SOURCE=<checkout> builds from the source tree.
cmake_minimum_required(VERSION 3.21)
project(twinpath_examples LANGUAGES CXX)

if(TWINPATH_SOURCE)
  add_subdirectory(${TWINPATH_SOURCE} twinpath)
else()
  find_package(twinpath REQUIRED)
endif()

foreach(example pricing_engine custom_model worst_of)
  add_executable(${example} ${example}.cpp)
  target_link_libraries(${example} PRIVATE twinpath::twinpath)
endforeach()
