"""Every hand-set number that steers the choice among candidates.

The candidates themselves, such as the ladder and the blend levels, are listed in
`_estimators/options.py`; priors and schedules stand with the models that have them.
`docs/method.md` has the measured worth of each rule. Gains are falls in the mean
held-out loss of a row, unless they say otherwise.
"""

# The one comparison: a candidate beats another by so many standard errors, and by so
# much log-likelihood over all rows. Two fits of one marginal differ by less.
ERRORS = 1.0
LEAST_TOTAL = 3.0

# The ladder goes on after a rung that gained this much. Networks that gained less have
# learnt nothing about which columns matter.
LEAST_GAIN = 0.005
# Density networks that gained this much have found that x reshapes the density. They
# alone climb the ladder, and their blend starts at the highest unbeaten level.
RESHAPED = 0.04
# A candidate climbs while it is behind by no more than that, and this share of what its
# last rung gained.
REACH = 0.25
# Networks use a column whose weights have this share of the largest column's norm.
USED = 0.2
# The density's penalty on a column that the location or scale uses, over the others'.
EMPHASIS = 0.1
# Networks that took more steps go on with pieces of each number; others begin anew.
LONG_RUN = 1000

# A density without a location and scale is tried with so many rows. With fewer, its
# networks learn half of a trend, and the comparison is too noisy to show it.
PLAIN_ROWS = 200

# A run is given up if it would still lose after this many more gains like that of its
# last half. Before that it gets so many steps, and on a higher rung this share of the
# epochs that the rung below took.
HOPE = 4
LEAST_STEPS = 120
SHARE_OF_EPOCHS = 1 / 3

# A blend level is a candidate with so many independent, uncensored rows above it.
ROWS_ABOVE = 25
# Under a log, the level to take of those that are unbeaten.
LEVEL_OF_LOGS = 0.9
# A run that goes on with the tail divides the learning rate by this, and its patience
# too. If xi varies it divides the gain that counts instead: few rows speak about xi.
FINISHING = 3
# Under a log, a row's Pareto index follows the width of its bulk. This share of the
# rows is too few to show an index above 1, and gets at most 1 or that of the next.
TEMPERED_ROWS = 0.05

# Rows crowd at a column's end if this share of them lies in this share of its range.
CROWD_ROWS = 0.02
CROWD_RANGE = 0.1

# Residuals count up to so many spreads in what the mean of the networks gains on one.
WINSORISED = 3.0

# Fine structure is what the cosines after the first few explain. A column needs so many
# distinct values for it, or they would learn each year of a record by heart. So many
# columns get the cosines at most.
SMOOTH_WAVES = 4
DISTINCT_VALUES = 64
DETAILED_COLUMNS = 4
