// Minus lnL of each workload for TMB. The parameters are in the order of `start_of` in workloads.py.
#include <TMB.hpp>

// W1 to W4, and W7: arrays of recoveries or recaptures.
template <class Type>
Type arrays(int workload, matrix<Type> counts, vector<Type> released, vector<Type> x) {
  vector<Type> rate = invlogit(x), logs = log(rate);
  int n = counts.cols(), survivals = workload == 1 ? n - 1 : workload == 2 ? 2 * (n - 1) : 1;
  Type total = 0;
  for (int row = 0; row < counts.rows(); row++) {
    int i = row % n;
    Type alive = 1, log_alive = 0, never = 1, unseen = released(row);
    for (int j = i; j < n; j++) {
      bool young = row >= n && j == i;
      int f = survivals + j + young * n, S = survivals == 1 ? 0 : j + young * (n - 1);
      Type before = workload == 4 ? rate(0) : Type(1), log_before = workload == 4 ? logs(0) : Type(0);
      total -= counts(row, j) * (log_alive + log_before + logs(f));
      never -= alive * before * rate(f);
      unseen -= counts(row, j);
      if (j == n - 1) break;
      alive *= workload == 4 ? rate(S) * (1 - rate(f)) : rate(S);
      log_alive += workload == 4 ? logs(S) + log(1 - rate(f)) : logs(S);
    }
    total -= unseen * log(never);
  }
  return total;
}

// W5: Cormack, Jolly and Seber's model. chi is the chance of not being seen after the last capture.
template <class Type>
Type covariates(matrix<int> codes, vector<Type> u, vector<Type> v, vector<Type> x) {
  int n = codes.cols() - 1;
  Type total = 0;
  for (int i = 0; i < codes.rows(); i++) {
    int first = 0, last = n;
    while (!codes(i, first)) first++;
    while (!codes(i, last)) last--;
    Type on_phi = x(2 * n) * u(i) + x(2 * n + 1) * v(i), on_p = x(2 * n + 2) * u(i), known = 1, chi = 1;
    for (int t = n - 1; t >= first; t--) {
      Type phi = invlogit(x(t) + on_phi), p = invlogit(x(n + t) + on_p);
      if (t >= last) chi = 1 - phi + phi * (1 - p) * chi;
      else known *= phi * (codes(i, t + 1) ? p : 1 - p);
    }
    total -= log(known * chi);
  }
  return total;
}

// W6: the forward algorithm for three states. Products with a known 0 do not reach the tape.
template <class Type>
Type states(matrix<int> codes, vector<Type> animals, vector<Type> x) {
  int n = codes.cols() - 1, next = n + 5;
  vector<Type> p = invlogit(vector<Type>(x.segment(n + 2, 3))), missed = Type(1) - p;
  matrix<Type> psi(3, 3), S(n, 3), dies(n, 3);
  array<Type> step(n, 3, 3);
  for (int a = 0; a < 3; a++) {
    for (int b = 0; b < 3; b++) psi(a, b) = a == b ? Type(1) : exp(x(next++));
    Type sum = psi.row(a).sum();
    for (int t = 0; t < n; t++) {
      S(t, a) = invlogit(a ? x(t) + x(n + a - 1) : x(t));
      dies(t, a) = 1 - S(t, a);
      for (int b = 0; b < 3; b++) step(t, a, b) = S(t, a) * psi(a, b) / sum;
    }
  }
  Type total = 0;
  for (int i = 0; i < codes.rows(); i++) {
    int first = 0;
    while (!codes(i, first)) first++;
    vector<Type> alive(3), after(3);
    alive.setZero();
    alive(codes(i, first) - 1) = 1;
    Type dead = 0;
    for (int t = first; t < n; t++) {
      int code = codes(i, t + 1);
      after.setZero();
      for (int b = 0; b < 3; b++) {
        if (code && code != b + 1) continue;
        for (int a = 0; a < 3; a++) after(b) += alive(a) * step(t, a, b);
        after(b) *= code ? p(b) : missed(b);
      }
      if (code) dead = 0;
      else for (int a = 0; a < 3; a++) dead += alive(a) * dies(t, a);
      alive = after;
    }
    total -= animals(i) * log(alive.sum() + dead);
  }
  return total;
}

template <class Type>
Type objective_function<Type>::operator()() {
  DATA_INTEGER(workload);
  PARAMETER_VECTOR(x);
  if (workload == 5) {
    DATA_IMATRIX(codes);
    DATA_VECTOR(u);
    DATA_VECTOR(v);
    return covariates(codes, u, v, x);
  }
  if (workload == 6) {
    DATA_IMATRIX(codes);
    DATA_VECTOR(animals);
    return states(codes, animals, x);
  }
  DATA_MATRIX(counts);
  // The data sets of W3 share one tape.
  if (workload == 3) {
    DATA_UPDATE(counts);
  }
  DATA_VECTOR(released);
  return arrays(workload == 7 ? 1 : workload, counts, released, x);
}
