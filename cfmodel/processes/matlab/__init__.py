"""An Octave or MATLAB process that answers calls."""
