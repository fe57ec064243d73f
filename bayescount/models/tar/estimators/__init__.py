"""Conditional least squares and conditional maximum likelihood for a TAR."""

from bayescount.models.tar.estimators.estimate import estimate_tar as estimate_tar
