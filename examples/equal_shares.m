function p = equal_shares(h, f, a, budgets)
% A heuristic to start from: constant power, in the states where no user is in a fade. Try it with
%
%   cfmodel compare examples/example2.toml --heuristic examples/equal_shares.m
%
% h and p have a row per state and a column per user. f is a column of probabilities.
% a and budgets are rows.
weakest = min(abs(h(:, a ~= 0)), [], 2);
strong = weakest >= f' * weakest / 2;
p = strong * budgets / sum(f(strong));
end
