"""The same work in other libraries, to time and to check twinpath against."""
