#pragma once

namespace twinpath {

// The build reads the release number from here.
inline constexpr const char* version = "1.1.0";

}  // namespace twinpath
