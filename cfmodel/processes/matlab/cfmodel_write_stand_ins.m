function cfmodel_write_stand_ins(folder)
% Writes a function in place of each one that can wait for a person. Only a call reaches it, so a
% variable of the same name, a comment or a branch that never runs makes no difference.
% Those that would undo this, or keep variables from being cleared, get one too.
names = {'keyboard', 'pause', 'input', 'kbhit', 'yes_or_no', 'menu', 'dbstop', ...
    'waitfor', 'uiwait', 'waitforbuttonpress', 'ginput', 'gtext', 'inputdlg', 'listdlg', ...
    'questdlg', 'uigetfile', 'uiputfile', 'uigetdir', 'mlock'};
if exist('restoredefaultpath', 'builtin')
    names{end + 1} = 'restoredefaultpath';
end
for index = 1:numel(names)
    name = names{index};
    if exist(name, 'file') == 2 && cfmodel_is_users(which(name))
        continue  % the user has a function of this name
    end
    file = fopen([folder, filesep, name, '.m'], 'w');
    fprintf(file, 'function varargout = %s(varargin)\n', name);
    fprintf(file, 'varargout = cfmodel_stand_in(''%s'', nargout, varargin);\nend\n', name);
    fclose(file);
end
end
