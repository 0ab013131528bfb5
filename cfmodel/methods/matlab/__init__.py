"""A user's heuristic in a MATLAB file, run by Octave or MATLAB."""
