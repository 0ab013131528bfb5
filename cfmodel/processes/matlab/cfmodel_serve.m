function cfmodel_serve()
% Calls a user's function for each request that appears in the current folder. session.py has
% the format. The same code runs in Octave and in MATLAB, which cannot read its standard input.
% The local functions have a prefix, since they would hide a user's function of the same name.
mlock;  % against a `clear all` in the user's code
exchange = pwd;
is_octave = exist('OCTAVE_VERSION', 'builtin') > 0;
if is_octave  % or it would leave a file in the user's folder when it is stopped
    crash_dumps_octave_core(false);
    page_screen_output(false);
end
ours = [exchange, filesep, 'functions'];
warning('off', 'Octave:shadowed-function');
warning('off', 'MATLAB:dispatcher:nameConflict');
cd(ours);
cfmodel_write_stand_ins(ours);
cd(exchange);
cfmodel_keep_on_path(ours);
memory = cfmodel_forget();
cfmodel_answer(0, []);
last_folder = '';
number = 0;
while true
    number = number + 1;
    parts = cfmodel_next_request([exchange, filesep, sprintf('request%d', number)]);
    folder = cfmodel_as_text(parts{1});
    name = cfmodel_as_text(parts{2});
    limits = struct('policy', cfmodel_as_text(parts{3}), 'total_power', parts{8}, ...
        'peak_power', parts{9}, 'adaptive', parts{10} ~= 0, 'known', parts{11}, ...
        'power_levels', parts{12}, 'receiver', cfmodel_as_text(parts{13}), 'max_entry', parts{14});
    setenv('CFMODEL_WAITED', '');
    try
        if ~strcmp(pwd, folder)
            cd(folder);
        end
        if ~strcmp(last_folder, folder)  % another folder may have functions of the same names
            clear('functions');
            rehash;
            last_folder = folder;
        end
        powers = cfmodel_call(name, [parts(4:7), {limits}]);
        failed = false;
    catch problem
        failed = true;
    end
    if is_octave
        fflush(stdout);
    end
    cfmodel_keep_on_path(ours);
    if ~isempty(getenv('CFMODEL_WAITED'))
        cfmodel_answer(1, getenv('CFMODEL_WAITED'));
    elseif failed
        cfmodel_answer(1, cfmodel_describe(problem, folder));
    else
        cfmodel_answer(0, powers);
    end
    memory = cfmodel_forget(memory, folder);  % after the answer, while the next problem is solved
end
end

function cfmodel_keep_on_path(folder)
% The user's code may have reset the path.
if isempty(strfind(path, folder))
    addpath(folder);
end
end

function powers = cfmodel_call(name, inputs)
count = nargin(name);
if count < 0  % it has varargin
    count = max(-count - 1, 4);
end
if nargout(name) == 0
    error('it returns nothing. Begin it with: function p = %s(h, f, a, budgets)', name);
end
powers = feval(name, inputs{1:min(count, 5)});
if ~(isnumeric(powers) || islogical(powers))
    error('it returned a %s. Return a matrix of powers.', class(powers));
elseif ndims(powers) > 2
    error('it returned %d dimensions. Return a states-by-users matrix.', ndims(powers));
elseif any(imag(powers(:)) ~= 0)
    error('it returned complex powers. Look for the root or the logarithm of a negative number.');
end
powers = real(double(full(powers)));
end

function text = cfmodel_describe(problem, folder)
% The message, after the innermost line in the user's own files.
text = problem.message;
for frame = reshape(problem.stack, 1, [])
    [~, file] = fileparts(frame.file);
    if strncmp(frame.file, folder, numel(folder)) && cfmodel_is_users(frame.file)
        text = sprintf('at %s.m:%d: %s', file, frame.line, text);
        return
    end
end
end

function parts = cfmodel_next_request(path)
waited = 0;
builtin('pause', 'on');
file = fopen(path, 'r');
while file < 0
    nap = min(0.0002 + waited / 20, 0.05);
    builtin('pause', nap);
    waited = waited + nap;
    file = fopen(path, 'r');
end
parts = cell(1, fread(file, 1, 'double'));
for index = 1:numel(parts)
    head = fread(file, [1, 4], 'double');
    shape = head(1:3);
    parts{index} = reshape(fread(file, prod(shape), 'double'), shape);
    if head(4)
        parts{index} = complex(parts{index}, reshape(fread(file, prod(shape), 'double'), shape));
    end
end
fclose(file);
end

function text = cfmodel_as_text(codes)
text = char(codes);
if any(codes > 127)
    text = native2unicode(uint8(codes), 'UTF-8');
end
end
