// Package vi approximates Bayesian posteriors with up to millions of
// parameters, by MGVI, geoVI or the posterior's maximum, and samples them
// exactly by NUTS.
//
// Declare the parameters on a [Prior], write a [Model] that turns them into a
// [Likelihood] with the operations of package ops, and call [Run]. The
// [Posterior] gives the mean, deviation and quantiles of any [Quantity].
// A [Target] opens the same posterior to a method of one's own.
//
// [EvidenceBound] compares models, [Marginalize] integrates an instrument's
// errors out of the data, and [RunEnsemble] suits priors with sharp edges.
//
// All parameters are standardised, so that their prior is standard normal. If
// J is the Jacobian of the prediction in units of the noise, the metric
// M = 1 + JᵀJ stands for the inverse of the posterior covariance. It is never
// formed: a product with it is one JVP and one VJP.
package vi
