function cfmodel_answer(status, values)
% Writes an answer in the format of session.py. The mark comes last, so that half an answer is
% never read.
exchange = getenv('CFMODEL_EXCHANGE');
if ischar(values)
    values = unicode2native(values, 'UTF-8');
end
file = fopen([exchange, filesep, 'answer'], 'w');
fwrite(file, [status, size(values)], 'double');
fwrite(file, values, 'double');
fclose(file);
fclose(fopen([exchange, filesep, 'answered'], 'w'));
end
