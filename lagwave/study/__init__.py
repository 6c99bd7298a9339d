"""What analyses share. An analysis is handed its integrator, so none of this loads numba."""
