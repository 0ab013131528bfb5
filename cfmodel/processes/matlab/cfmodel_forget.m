function memory = cfmodel_forget(memory, folder)
% Clears the persistent and global variables that a call of a function in `folder` has left.
% With no arguments it notes the globals that a start-up file has set, which are kept.
if nargin == 0
    memory = struct('globals', struct(), 'path', '', 'seen', {{}}, 'persists', false);
    for name = reshape(who('global'), 1, [])
        memory.globals.(name{1}) = read_global(name{1});
    end
    return
end
if ~strcmp(memory.path, [folder, pathsep, path])
    memory.path = [folder, pathsep, path];
    memory = look_through(memory, [{folder}, strsplit(path, pathsep)]);
end
if memory.persists  % only then, since every function that is cleared has to be parsed again
    clear('functions');
end
clear('global');
for name = reshape(fieldnames(memory.globals), 1, [])
    write_global(name{1}, memory.globals.(name{1}));
end
end

function memory = look_through(memory, folders)
for index = 1:numel(folders)
    folder = folders{index};
    if ~strcmp(folder, '.') && ~any(strcmp(memory.seen, folder))
        memory.seen{end + 1} = folder;
        memory.persists = memory.persists || (cfmodel_is_users(folder) && may_persist(folder));
    end
end
end

function found = may_persist(folder)
% Whether the code here has a persistent variable, or can reach code that is not on the path.
telling = '\<(persistent|cd|chdir|run|source|path|rmpath|restoredefaultpath)\>';
found = false;
for name = reshape(names_in(folder), 1, [])
    place = [folder, filesep, name{1}];
    if ~isempty(regexp(name{1}, '^(private|[+@]\w+)$', 'once'))
        found = may_persist(place);
    elseif ~isempty(regexp(name{1}, '\.m$', 'once'))
        found = ~isempty(regexp(code_in(place), telling, 'once'));
    else  % compiled code cannot be read
        found = ~isempty(regexp(name{1}, '\.(p|oct|mex\w*)$', 'once'));
    end
    if found
        return
    end
end
end

function names = names_in(folder)
if exist('OCTAVE_VERSION', 'builtin')  % its `dir` is slow, and takes the name as a pattern
    names = readdir(folder);
else
    entries = dir(folder);
    names = {entries.name};
end
names = names(cellfun(@(name) all(name < 128), names));  % regexp refuses what is not UTF-8
end

function code = code_in(place)
% A file's ASCII text, less the lines that are only comments.
code = '';
file = fopen(place, 'r');
if file >= 0
    bytes = fread(file, [1, Inf], 'uint8');
    fclose(file);
    code = regexprep(char(bytes(bytes < 128)), '(^|\n)[ \t]*[%#][^\r\n]*', ' ');
end
end

function cfmodel_value = read_global(cfmodel_name)
eval(['global ', cfmodel_name]);
cfmodel_value = eval(cfmodel_name);
end

function write_global(cfmodel_name, cfmodel_value) %#ok<INUSD>
eval(['global ', cfmodel_name]);
eval([cfmodel_name, ' = cfmodel_value;']);
end
