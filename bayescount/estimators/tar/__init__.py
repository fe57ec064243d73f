"""Conditional least squares and conditional maximum likelihood for a TAR."""

from bayescount.estimators.tar.estimate import estimate_tar as estimate_tar
