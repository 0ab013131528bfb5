function is_users = cfmodel_is_users(place)
% Whether a file or folder is neither ours nor one that comes with Octave or MATLAB.
if exist('OCTAVE_VERSION', 'builtin')
    setting = str2func('__octave_config_info__');  % MATLAB cannot parse this name
    others = {setting('fcnfiledir'), setting('octfiledir')};
else
    others = {fullfile(matlabroot, 'toolbox')};
end
others{end + 1} = fileparts(fileparts(mfilename('fullpath')));
is_users = ~isempty(place) && ~any(cellfun(@(folder) is_inside(place, folder), others));
end

function inside = is_inside(place, folder)
inside = strncmp(strrep([place, '/'], '\', '/'), strrep([folder, '/'], '\', '/'), numel(folder) + 1);
end
