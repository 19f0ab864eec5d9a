"""Vector registers in single precision: see singles.h."""

from intreg._core.common.simd cimport vec


cdef extern from "singles.h" nogil:
    const Py_ssize_t SINGLES
    ctypedef float fvec  # Cython only has to know which operators these take
    ctypedef int ivec
    ctypedef int mask
    const mask NONE, ALL

    void forget_loads()
    fvec either(fvec a, fvec b)
    fvec fsplat(float a)
    ivec isplat(int a)
    ivec bits_of(fvec a)
    fvec from_bits(ivec a)
    fvec fvabs(fvec a)
    fvec fload(const float* p)
    void fstore(float* p, fvec v)
    Py_ssize_t whole_vectors(Py_ssize_t count)
    fvec greatest(fvec a)
    void copy_lane(const fvec* v, Py_ssize_t lane, float* out)
    float fsum(fvec a)
    void four_sums(const fvec* v, float* out)
    fvec fpower_below(fvec a)
    ivec single_numbers()
    fvec fvfma(fvec a, fvec b, fvec c)
    fvec fvmax(fvec a, fvec b)
    fvec fvmin(fvec a, fvec b)
    mask greater(fvec a, fvec b)
    mask same(ivec a, ivec b)
    mask is_negative(ivec a)
    fvec choose(mask m, fvec yes, fvec no)
    ivec ichoose(mask m, ivec yes, ivec no)
    fvec only(mask m, fvec a)
    fvec negated(mask m, fvec a)
    int lanes_of(mask m)
    float single_at(const fvec* v, Py_ssize_t lane)
    int integer_at(const ivec* v, Py_ssize_t lane)
    vec widened(const float* p)
    fvec pick(const fvec** rows, Py_ssize_t j)
    vec across(const double** rows, Py_ssize_t j)
    void scatter(double** rows, Py_ssize_t j, vec v)
    void across_two(const double** rows, Py_ssize_t j, vec* out)
    vec as_flags(const int* p)
    vec flipped(vec a, vec flags, int bit)
    void transpose(const double** rows, const double** minus, Py_ssize_t count, fvec* out)


cdef enum:
    MAX_SINGLES = 16
