# Installs the headers and the package files, under a prefix or inside the Python package.
include(CMakePackageConfigHelpers)

if(PROJECT_IS_TOP_LEVEL AND SKBUILD)
  set(root twinpath/)
else()
  set(root "")
endif()
set(package_dir ${root}share/cmake/twinpath)

install(DIRECTORY cpp/include/ DESTINATION ${root}include)
install(TARGETS twinpath EXPORT twinpathTargets INCLUDES DESTINATION ${root}include)
install(EXPORT twinpathTargets NAMESPACE twinpath:: DESTINATION ${package_dir})
write_basic_package_version_file(${PROJECT_BINARY_DIR}/twinpathConfigVersion.cmake
                                 COMPATIBILITY AnyNewerVersion ARCH_INDEPENDENT)
install(FILES cmake/twinpathConfig.cmake ${PROJECT_BINARY_DIR}/twinpathConfigVersion.cmake
        DESTINATION ${package_dir})
install(FILES NOTICE DESTINATION ${root}share/twinpath)
