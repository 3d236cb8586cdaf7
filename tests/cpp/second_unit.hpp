#pragma once

// Defined in a second translation unit, to show that the headers link from more than one.
double black_scholes_call_elsewhere();
