from arcsurv.inference.hypotheses import HypothesisTest as HypothesisTest
