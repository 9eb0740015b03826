// Package transport solves the radiative transfer equation in a box of voxels
// by following photons, with Henyey-Greenstein scattering and Fresnel
// reflection where refractive indices differ.
//
// Lengths are in cm and coefficients in 1/cm. Arrays are indexed (x, y, z),
// the box has a corner at the origin, and a beam enters at z = 0 along +z.
//
// A photon's random numbers depend only on the seed and on its own number,
// and its contributions are summed as integers, so a result has the same bits
// on any number of threads.
package transport
