function outputs = cfmodel_stand_in(name, count, inputs)
% Runs a call that ends by itself, and refuses one that would wait for a person.
outputs = cell(1, count);
if strcmp(name, 'dbstop') && ~isempty(inputs) && strcmp(strtok(inputs{1}), 'if')
    return  % `dbstop if error` is a habit, and an error is reported with its line anyway
elseif strcmp(name, 'mlock')
    return  % it would keep persistent variables for the next problem
elseif strcmp(name, 'restoredefaultpath')  % it would take the stand-ins away
    [outputs{1:count}] = builtin(name);
    addpath(fileparts(mfilename('fullpath')));
elseif strcmp(name, 'uiwait') && numel(inputs) == 2 && isfinite(inputs{2})
    builtin('pause', inputs{2});
elseif ends_by_itself(name, inputs)
    [outputs{1:count}] = builtin(name, inputs{:});
else
    refuse(name);
end
end

function ends = ends_by_itself(name, inputs)
switch name
    case 'pause'
        endless = isempty(inputs) || isequal(inputs{1}, Inf);
        ends = ~endless || strcmp(builtin('pause', 'query'), 'off');
    case 'kbhit'  % with an argument, it only looks for a key
        ends = ~isempty(inputs);
    case 'waitfor'
        ends = any(strcmpi(inputs, 'timeout')) || (~isempty(inputs) && isa(inputs{1}, 'timer'));
    otherwise
        ends = false;
end
end

function refuse(name)
% The user's code may catch the error. So the text is also kept where no `clear` reaches it.
if ~isempty(getenv('CFMODEL_WAITED'))  % it was caught, and this may be a loop that asks again
    cfmodel_answer(2, getenv('CFMODEL_WAITED'));
    builtin('pause', 'on');
    builtin('pause', 60);  % session.py ends the process meanwhile
    exit(1);
end
text = sprintf('%s waits for a person, and a heuristic runs unattended. Remove it.', name);
for frame = reshape(dbstack('-completenames'), 1, [])
    if cfmodel_is_users(frame.file)
        [~, file] = fileparts(frame.file);
        text = sprintf('at %s.m:%d: %s', file, frame.line, text);
        break
    end
end
setenv('CFMODEL_WAITED', text);
error('cfmodel:waits', '%s', text);
end
