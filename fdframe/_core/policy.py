"""Every constant that steers the default method, with its reason. docs/reference/tuning.md says where each acts."""

import numpy as np

# A test proposes.
FALSE_MODEL = 0.002  # chance that pure noise gets a first predictor, which held-out loss would too often accept
FALSE_TERM = 0.01  # and then that any idle predictor joins it, or that a predictor gets an idle term
FALSE_INDEX = 0.1  # and for an index, which is spread too thin for a test to see easily
FALSE_DETAIL = 0.25  # and for rough detail, which is as thin, and which held-out loss must then accept
TESTED_DIRECTIONS = 5  # of the residual: they hold most of the error, and the others only blunt a test
PROBED = 3, 12  # a curve's components are tested in sets cut here, so that many weak ones don't drown a strong one
PROBED_LEVELS = 30  # the commonest levels speak for a category
PAIRED, PAIRS = 50, 6  # most predictors that are paired, and most pairs that are tested: both bound the time
PAIRED_COLUMNS = 4  # the leading components or levels speak for a predictor in a pair
SPIKY = 0.8  # a node that explains nearly all of a surface's fine bends is tested in their place
SWAMPED = 2.0  # a form is proposed where it lines up with the response this many times as well as the values do

# Held-out loss accepts.
FOLDS = 5  # each refits on four fifths of the curves, and more folds would mainly cost time
WORTH = 0.005  # a smaller share of the loss is not worth a term to read
SURE = 0.5  # standard errors of the gain: the test has been strict already
SURE_OF_INDEX = 2.0  # once an index is in, the folds flatter it, so the rows that its search never saw must be sure
SURE_OF_DETAIL = 1.5  # of rough detail that the test only suggests: the luck that it saw flatters the folds too
SURE_OF_FORM = 3.0  # a form takes the values' place, where a structure only shares their weight
PLAIN = 0.25  # a gain of this share of the loss needs no more proof, which few or wild curves could never give
STACK_RIDGE = 0.02  # of the least loss: structures that differ by less share their weight
TRACE = 0.05  # a smaller weight is not worth its terms
REVIEWS = 3  # of the set of predictors; a second seldom changes it
MEAN_CUTOFFS = np.geomspace(2, 64, 11)  # ranks in smoothness at which the mean curve may be damped by half

# The screen.
PATH = np.geomspace(1.0, 2e-3, 24)  # shares of the lambda that selects nothing; by the last, all predictors are in
PATH_DIRECTIONS = 10  # of the response, which hold nearly all that a linear probe can explain
PATH_COLUMNS = 600  # the sets that pull hardest are on the path; the tests give the others their chance
PATIENCE = 3  # steps past its lowest held-out loss at which the path has nothing more to offer

# Bases: each is as large as real data have needed, since its penalty does the smoothing.
RESPONSE_BASIS = 64
SURFACE_BASIS = 6, 24  # along t, one for every two nodes between these: it must leave spikes and detail to the tests
COMPONENTS = 48
LEVELS = 200  # the commonest have an effect, and the others count as average
SCALAR_BASIS, SAMPLES_PER_SPLINE = (8, 24), 15
INDEX_COMPONENTS, INDEX_PROFILES = 8, 8
FAINT = 1e-3  # a component with less of a curve's variance would only make an index's surface wild
LINK_BASIS, FINEST_LINK = 16, 55
BUSY = 0.5  # a link that uses this share of its splines' freedom, as one with a corner does, gets twice the knots
LINK_MARGIN = 0.08  # of its range, by which knots overhang an index so that it has room to move
CONCURRENT_PROFILES, CONCURRENT_BEND = 12, 12
RECENT_NODES = 6  # the latest values have a weight each in a historical term, since they often matter most
FADING = 3, 9, 27  # rates at which a historical surface may fade with the delay, over the axis's length
PRODUCTS = 48  # columns of a pair: enough for all of a rough curve's components times one of its partner's
LANDMARKS = 320  # of the kernel, and one more for every twenty samples up to twice as many: the time goes as the cube
OWN_LANDMARKS = 48  # of a kernel on one curve, which has far fewer dimensions to cover

# Priors. The variances are only where the updates start, against 1 for a predictor's main term.
SMOOTH_WAVES = 2  # half-waves along t past which a surface's prior falls as under second differences
METRIC_WAVES = 5  # and past which a curve's wiggles count for less in its components
DETAIL_BANDS = 3, 8, 20  # detail has a variance for each of these ranges of components, as spectra fall by octaves
PROFILE_BANDS = 1, 3, 6  # and a concurrent slope for each of these ranges of roughness
DETAIL_VARIANCE, PRODUCT_VARIANCE, KERNEL_VARIANCE = 0.3, 0.05, 5.0
KERNEL_SPREAD = 1.0  # root mean square distance from the centre, in the kernel's length: gentle bends, not memory
RELEVANCE = 0.01, 0.25  # a predictor counts in the distance as (share + floor) ** power: share is only a hint
SKEWED = 1.0  # skewness past which a second kernel sees a predictor with its tail drawn in
WARP_WIDTHS = 1.0, 0.3, 0.1, 0.03  # in standard deviations: from a mild bend to nearly a logarithm

# Kept predictors. Their straight part has a prior so wide that it only keeps the fit finite.
FREE_OVER_NOISE = 1e3  # its root mean square, over that of the noise
FREE_ON_LINK = 1.5  # or on the scale of a logarithm or a logit, where a level with no events would have no end
BENDS = np.geomspace(1.0, 1e16, 65)  # its first bend's variance over that of the noise: up to no smoothing along s

# The errors of effects.
UNDERSMOOTHING = 4.0  # a penalty this many times lighter than the best leaves a bias that is small beside the noise
FEW = 20  # samples with which the priors are doubled for the errors: few samples choose their penalties badly
UNITS = 256  # more independent units are merged into this many, which tell a standard error to about 4%
LEAST_ROOM = 0.25  # of 1 - leverage: a sample that the fit interpolates has only its held-out residual to go by
DRAWS = 4000  # tell the chance of a maximum to about 2%

# Outside the training range, effects go on as lines for this share of it, and are then flat: errors stay bounded.
REACH, LINK_REACH = 0.5, 0.25

# Ordered samples.
STRETCHES = 10  # of time: neighbours' losses go together, so these stand in for groups when the outlook is judged
WANDERING = 0.5  # a predictor with more of its variance between stretches has shown few of the levels that it can take
SURE_OF_DRIFT = 2.0  # standard errors, to leave what is safe under drift: if wrong, that costs far more than it gains
ANCHORS, LEADING = 2, 10  # most anchors that are tried, and most predictors in the trials: both bound the time
MEMORIES = 0.5 ** np.arange(1, 6)  # half-lives of the weights, as shares of the samples
LEVEL_MEMORIES, LEVEL_SHARES = 0.5 ** np.arange(2, 8), (0.5, 1.0)  # a level needs fewer samples, and may partly revert
LEVEL_ORIGINS = 4  # times within a fold at which the level is renewed and judged
LEAST_MEMORY, LEAST_LEVEL_MEMORY = 15, 3  # groups in a half-life: fewer would estimate little but noise

# The solve.
RIDGES = np.geomspace(1e-8, 1e5, 66)  # against eigenvalues that sum to n: from interpolation to no effect
LEAST_RIDGE = 1e-3  # the prior falls below this: there is always some noise
RETUNED = 64  # leading columns on which a fold chooses its ridges anew: with more in use, a ridge is well determined
UPDATES = 3  # of the variances: further ones gained nothing on held-out curves
WARM_UPDATES = 2  # once more smooths join those that have had theirs
INDEX_UPDATES = 8  # an index moves while they are made, so it needs more
INERTIA = 0.5  # degrees of freedom that hold a variance where it is when the data say nothing of it
STRIDE = 1.3  # the power of MacKay's ratio, which by itself creeps
LEAP = 50  # most factor in one update, which looks at each band as if the others stood still
WHITENING = 0.5  # the power of the noise variances in the loss: 1 is efficient if the model is right, 0 if it is not
LEAN = 4  # rank in smoothness at which a function counts half in the noise's directions, which few curves blur
QUIET = 0.05  # share of the usual spread under which a time's effects are scaled down with its spread
SLACK = 10  # times the tolerance, for gaps and folds: an error in their cells moves the loss only by its square
DAMPINGS = 0.0, 1e-3, 1e-2, 1e-1, 1.0, 10.0, 1e3  # from a Gauss-Newton step to a short gradient step

# Families.
FREEDOM = 5  # of Student's t: normal data lose about 6% of their information, and a cell ten scales off counts 1/20
FAINTEST = 0.1  # share of the mean precision that a sample or a time has at least, or one rare event would be wild
UNSEEN_EVENTS = 0.1  # expected at a time that has none: few, as it may be one that never has any
UNLOGGED = 0.05  # share of the positive values that lie where a logarithm gives way to a line through zero
LEAST_FOLD = 2.0  # a link is nearly a line over a response whose greatest value is less than this times its least
NEAR = 1.03  # a link whose trial's error is within this factor of the first family's is worth a full fit
RETUNE = 0.15  # a fit that lowers the deviance by this share has outrun the weights that its penalties were tuned at
REWEIGHTINGS, ROUGH_STEPS = 6, 8  # most such rounds, and the steps of a minimisation whose penalties will be retuned
SHARPER = 2.0  # a pilot that finds this many times less noise than it was weighted for is fitted again
LEVEL_STEPS = 12  # most Newton steps for the mean curve, each of at most 1 on the link scale
SUBJECT_PASSES = 3  # between the subjects' curves and their variance, where gaps or weights depend on those curves
HISTORY = 8  # steps that a minimisation learns its curvature from

# The search for indices.
SWEEPS = 6  # each gives a curve one move, once the others mislead it less
FAILURES = 2  # a sweep ends once this many curves, the most promising, have found no move
SEARCH_SAMPLES, SEARCH_TIMES = 200, 20  # enough to rank starts; the fit itself uses all
TRIAL_STEPS = 1, 3  # for each start, and then for the best
LINK_VARIANCES = 3.0, 2.0  # of a new link's line and first bend, over its target's: free until the data have spoken
CURVED = 4  # leading components in the quadratic fit that gives a start: its columns grow as their square
DRIFT = 0.1  # how far a unit index's weights are expected to leave their trend from one time to the next
