function is_users = cfmodel_is_users(place)
% Whether a file or folder is neither ours nor one that comes with Octave or MATLAB.
if exist('OCTAVE_VERSION', 'builtin')
    library = feval('__octave_config_info__', 'fcnfiledir');
else
    library = fullfile(matlabroot, 'toolbox');
end
exchange = fileparts(fileparts(mfilename('fullpath')));
is_users = ~isempty(place) && ~is_inside(place, library) && ~is_inside(place, exchange);
end

function inside = is_inside(place, folder)
inside = strncmp(strrep([place, '/'], '\', '/'), strrep([folder, '/'], '\', '/'), numel(folder) + 1);
end
