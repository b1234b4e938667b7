"""Every constant that steers the default method, with its reason. docs/reference/tuning.md says where each acts."""

import numpy as np

# The levels of score tests, each for a whole family of tests.
MODEL_LEVEL = 0.002  # for the model against noise, a predictor that joins after pruning, and dependence in a product
TERM_LEVEL = 0.01  # for a predictor or a term: pruning seldom undoes an admission, as the folds share the test's luck
INDEX_LEVEL, DETAIL_LEVEL = 0.1, 0.25  # these effects are spread too thin to test easily, and held-out loss decides
TRIED_PREDICTORS = 10  # the likeliest, when no test finds one: more would bury a kernel in idle inputs
TESTED_DIRECTIONS = 5  # of the residual: they hold most of the error, and the others only blunt a test
PROBE_COLUMNS, PROBED_COMPONENTS = 3, 12  # a curve's components are tested in sets, or weak ones drown a strong one
PROBED_LEVELS = 30  # the commonest levels speak for a category
PAIRED, TESTED_PAIRS = 50, 6  # most predictors that are paired, and most pairs that are tested: both bound the time
SPIKE_SHARE = 0.8  # a node that explains this much of a surface's fine bends is tested in their place
FORM_RATIO = 2.0  # a form is tried where it lines up with the response this many times as well as the values do

# Held-out loss. Evidence is counted in standard errors of the improvement.
FOLDS = 5  # each refits on four fifths of the curves, and more folds would mainly cost time
LEAST_IMPROVEMENT = 0.005  # a smaller share of the loss is not worth a term to read
LARGE_IMPROVEMENT = 0.25  # this share needs no more evidence, which few or heavy-tailed curves could never give
WEAK_EVIDENCE = 0.5  # after a test that has been strict already
MODERATE_EVIDENCE = 1.5  # after one that has not: the luck that it saw flatters the folds too
STRONG_EVIDENCE = 2.0  # for an index, which flatters the folds once it is in, and to leave what is safe under drift
FORM_EVIDENCE = 3.0  # a form takes the values' place, where a structure only shares their weight
STACK_RIDGE = 0.02  # of the least loss: structures that differ by less share their weight
LEAST_STACK_WEIGHT = 0.1  # a smaller weight is not worth the time to solve its structure
INTERCEPT_CUTOFFS = 2.0, 3.0, 5.0, 8.0, 14.0, 24.0, 48.0  # ranks in smoothness at which it may be damped by half

# The lasso.
PATH = np.geomspace(1.0, 2e-3, 12)  # shares of the lambda that selects nothing; by the last, all predictors are in
PATH_DIRECTIONS = 10  # of the response, which hold nearly all that a linear probe can explain
PATH_COLUMNS = 600  # the probes with the largest gradients are on the path; the tests give the others their chance
PATIENCE = 2  # steps past its lowest held-out loss at which the path has nothing more to offer

# Bases: each is as large as real data have needed, since its penalty does the smoothing.
RESPONSE_BASIS = 64
SURFACE_BASIS = 6, 24  # along t, one for every two nodes between these: it must leave spikes and detail to the tests
COMPONENTS = 48  # of a curve, and columns of a product: enough for all of a rough curve's times one of its partner's
LEVELS = 200  # the commonest have an effect, and the others count as average
SCALAR_BASIS, SAMPLES_PER_SPLINE = (8, 24), 15
INDEX_BASIS = 8  # components of the curve, and functions of s
LEAST_COMPONENT = 1e-3  # a component with less of a curve's variance would only make an index's surface wild
LINK_BASIS, LARGEST_LINK_BASIS = 16, 55
SATURATED = 0.5  # a link with this many degrees of freedom a spline, as one with a corner has, gets twice the knots
LINK_MARGIN = 0.08  # of its range, by which knots overhang an index so that it has room to move
CONCURRENT_BASIS = 12  # for the slope along s, and for the bend
RECENT_NODES = 6  # the latest values have a weight each in a historical term, since they often matter most
FADING_RATES = 3, 9, 27  # at which a historical surface may fade with the delay, over the axis's length
LANDMARKS = 320  # of the kernel, and one more for every twenty samples up to twice as many: the time goes as the cube
CURVE_LANDMARKS = 48  # of a kernel on one curve, which has far fewer dimensions to cover
LANDMARKS_PER_DF = 3  # a tuned kernel keeps that least number, and so many more for each degree of freedom

# Priors. The variances are only where the updates start, against 1 for a predictor's main term.
SMOOTH_WAVES = 2  # half-waves along t past which a surface's prior falls as under second differences
METRIC_WAVES = 5  # and past which a curve's wiggles count for less in its components
DETAIL_GROUPS = 3, 8, 20  # detail has a variance for each of these ranges of components, as spectra fall by octaves
SLOPE_GROUPS = 1, 3, 6  # and a concurrent slope for each of these ranges of roughness
DETAIL_VARIANCE, PRODUCT_VARIANCE, KERNEL_VARIANCE = 0.3, 0.05, 5.0
RELEVANCE = 0.01, 0.25  # a predictor counts in the distance as (share + floor) ** power: share is only a hint
SKEWED = 1.0  # skewness past which the kernel also sees a predictor with its tail drawn in
WARP_WIDTHS = 1.0, 0.3, 0.1, 0.03  # in standard deviations: from a mild bend to nearly a logarithm

# Kept predictors. Their parametric part has a prior so wide that it only keeps the fit finite.
FREE_OVER_NOISE = 1e3  # its root mean square, over that of the noise
FREE_ON_LINK = 1.5  # or on the scale of a logarithm or a logit, where a level with no events would have no end
SIGNAL_TO_NOISE = np.geomspace(1.0, 1e16, 65)  # of its first bend along s: up to no smoothing

# The errors of effects.
UNDERSMOOTHING = 4.0  # a penalty this many times lighter than the best leaves a bias that is small beside the noise
SMALL_SAMPLE = 20  # with so many samples the priors are doubled for the errors: few choose their penalties badly
UNITS = 256  # more independent units are merged into this many, which tell a standard error to about 4%
LEAST_DEFLATION = 0.25  # of 1 - leverage: a sample that the fit interpolates has only its held-out residual to go by
DRAWS = 4000  # tell the chance of a maximum to about 2%

# Outside the training range, effects go on as lines for this share of it, and are then flat: errors stay bounded.
REACH, LINK_REACH = 0.5, 0.25

# Ordered samples.
STRETCHES = 10  # of time: neighbours' losses go together, so these stand in for groups when drift is judged
WANDERING = 0.5  # a predictor with more of its variance between stretches has shown few of the levels that it can take
TRIED_OFFSETS, TRIED_PREDICTORS = 2, 10  # most that are in the trials: both bound the time
HALF_LIVES = 0.5 ** np.arange(1, 6)  # of the weights, as shares of the samples
LEVEL_HALF_LIVES, LEVEL_SHARES = 0.5 ** np.arange(2, 8), (0.5, 1.0)  # a level needs fewer samples, and may revert
LEVEL_ORIGINS = 4  # times within a fold at which the level is renewed and judged
PATTERN_EVIDENCE = 4.0  # standard errors by which some time of a window must stand out, among up to a thousand
LEAST_HALF_LIFE, LEAST_LEVEL_HALF_LIFE = 15, 3  # in groups: fewer would estimate little but noise

# The local scale. A scatter is the mean absolute deviation from the median.
ALIKE = 0.2  # a scatter of log magnitudes under which amounts are too alike to be, or to need, a size
UNFORESEEN = 0.3  # the most of that scatter that a size may leave: so much, or that share of one that is over 1
ALIKE_SHARE = 0.7  # the most of its scatter that an amount may keep when divided by another, to count as proportional
SAME_UNITS = 1.25  # the mean distance between two variables' levels, in scatters: unrelated ones are 1.41 apart
WIDE_RANGE = 100  # from the 5th percentile of the samples' magnitudes to the 95th: amounts that span powers of ten
SMALL_COUNT = 10  # under it, counting alone errs by a third or more, so such samples are taken to be of this size
LONGEST_SEASON, SEASON_SAMPLES = 2 / 3, 200  # the share of the past, whose rest gives the size; and curves that show it
MOST_UNMEASURED = 0.2  # the share of the samples that may lack a scale's source, and so teach the model nothing
FLAT = 0.02  # the share of the samples whose size is raised to a floor, so that a flat past can't blow up its future
MOST_SPREAD = 10.0  # of a size over the magnitude of its source, which is 0 for a past of zeros
BEND = 1.5  # in median magnitudes of the scaled response: about a standard deviation
SCALE_IMPROVEMENT = 0.03  # in the typical error: less may be due only to the trial's being simpler than the model
PEARSON_SHARE = 0.25  # of the loss: a forecast that doubles the squared error must be an eighth better typically
POWER_STEPS = 3  # most trials that estimate how errors grow with size
POWER_CHANGE = 0.2  # in that power, under which no further trial is needed
TRIAL_SAMPLES, TRIAL_COLUMNS, TRIAL_FOLDS = 1500, 32, 4  # each bounds the time of a trial

# Least squares.
RIDGES = np.geomspace(1e-8, 1e5, 66)  # against eigenvalues that sum to n: from interpolation to no effect
LEAST_RIDGE = 1e-3  # the prior falls below this: there is always some noise
UPDATES = 3  # of the variances: further ones gained nothing on held-out curves
WARM_UPDATES = 2  # once more smooths join those that have had theirs
INDEX_UPDATES = 8  # an index moves while they are made, so it needs more
PRIOR_DF = 0.5  # degrees of freedom that hold a variance where it is when the data say nothing of it
UPDATE_POWER = 1.3  # of MacKay's ratio, which by itself creeps
LARGEST_UPDATE = 50  # of that ratio, which looks at each variance group as if the others stood still
WHITENING = 0.5  # the power of the noise variances in the loss: 1 is efficient if the model is right, 0 if it is not
TAPER = 4  # rank in smoothness at which a function counts half in the noise's directions, which few curves blur
QUIET = 0.05  # share of the usual spread under which a time's effects are scaled down with its spread
TOLERANCE_FACTOR = 10  # gaps and folds are solved this much less finely: their error moves the loss only by its square
DAMPINGS = 0.0, 1e-3, 1e-2, 1e-1, 1.0, 10.0, 1e3  # from a Gauss-Newton step to a short gradient step

# Families.
STUDENT_DF = 5  # normal data lose about 6% of their information, and a cell ten scales off counts 1/20
LEAST_WEIGHT = 0.1  # of a sample or a time, over the mean working weight: else one rare event would be an outlier
UNSEEN_EVENTS = 0.1  # expected at a time that has none: few, as it may be one that never has any
UNLOGGED = 0.05  # share of the positive values that lie where a logarithm gives way to a line through zero
LEAST_RANGE_RATIO = 2.0  # a link is nearly a line over a response whose greatest value is under this times its least
REWEIGHTING_DECREASE = 0.15  # a fit that lowers the deviance by this share is far from its working weights
REWEIGHTINGS, ROUGH_STEPS = 6, 8  # most such rounds, and the steps of a minimisation that may lead to another
PILOT_RATIO = 2.0  # a pilot that finds this many times less noise than it was weighted for is fitted again
SCORING_STEPS = 12  # most for the intercept, each of at most 1 on the link scale
SUBJECT_PASSES = 3  # between the random effects and their variance, where gaps or weights depend on those effects
BFGS_MEMORY = 8  # steps that a minimisation learns its curvature from

# The search for indices.
SWEEPS = 6  # each gives a curve one move, once the others mislead it less
SEARCH_SAMPLES, SEARCH_TIMES = 200, 20  # enough to rank starts; the fit itself uses all
TRIAL_STEPS = 1, 3  # for each start, and then for the best
LINK_VARIANCES = 3.0, 2.0  # of a new link's line and first bend, over its target's: free until the data have spoken
QUADRATIC_COMPONENTS = 4  # in the quadratic fit that gives a start, and in a pair's test: columns grow as their square
INDEX_DRIFT = 0.1  # how far a unit index's weights are expected to leave their trend from one time to the next
