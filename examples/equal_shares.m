function p = equal_shares(h, f, a, budgets, limits)
% A heuristic to start from: constant power, in the states where no user is in a fade. Try it with
%
%   cfmodel compare examples/example2.toml --heuristic examples/equal_shares.m
%
% h and p have a row per state and a column per user. f is a column of probabilities.
% a and budgets are rows. limits has total_power and peak_power.
weakest = min(abs(h(:, a ~= 0)), [], 2);
strong = weakest >= f' * weakest / 2;
if sum(budgets) > limits.total_power
    budgets = budgets * limits.total_power / sum(budgets);
end
p = min(strong * budgets / sum(f(strong)), limits.peak_power);
end
