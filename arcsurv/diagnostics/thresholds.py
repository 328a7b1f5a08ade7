"""Every number that decides a verdict.

``benchmarks/validity/thresholds.py`` takes each out in turn, and docs/evidence-diagnosis.md has the
result. So they are read as attributes of this module, and never imported by name.
"""

#: The usual level, at which an effect is called clear.
SIGNIFICANT = 0.05
#: The level at which a row is called wrong or a model is rejected. Either sends the user to work.
STRICT = 0.01

#: Added to AIC for each departure from the standard model. So many are tried that AIC alone would
#: find one in most samples from that model itself.
PENALTY = 3.0
#: Added again for what can imitate much else: gross errors, a new form, a spline or the Gompertz.
LAST_RESORT = 3.0
#: The data cannot tell a model from the best if its criterion is within this of the best's.
CLOSE = 4.0
#: Fewer subjects than this show no pattern: not a cure, a group's own shape or a wave of errors.
SEVERAL = 5
#: The events needed for each coefficient of a spline, and to judge a row by a sample's fit.
EVENTS_A_COEFFICIENT = 15
#: A chosen spline gets this many knots. With only those that AIC asks for, its intervals run short.
AMPLE_KNOTS = 3
#: A rejected model still fits if survival is missed by less than this: large data reject any model.
GAP_IN_SURVIVAL = 0.05

#: Survival has levelled off if this share of those who outlast the follow-up is cured. Otherwise a
#: cure model may fit well only because it is a flexible curve.
PLATEAU = 0.8
#: A smaller share of the subjects may be wrong records. A larger one is a feature of the data.
RARE = 0.1
#: A time that is out by this factor is no early event, and a gap so wide is no heavy tail.
GROSS_FACTOR = 25.0

#: Times stand apart only beyond a gap of this ratio,
GAP_RATIO = 3.0
#: which is sought in the outer quarter of this many extreme times.
EXTREME_TIMES = 100
#: The level of the test of a gross gap, or one among censored times: follow-up has no heavy tail.
LENIENT = 0.2

#: Two answers must be this many standard errors apart to reach different conclusions,
NOTICEABLE = 0.5
#: and this many to differ in size. A subject that moves a slope so far is influential.
LARGE = 1.0
