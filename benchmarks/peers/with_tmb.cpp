// The four likelihoods for TMB. The counts can be changed without making a new tape.
#include <TMB.hpp>

template <class Type>
Type objective_function<Type>::operator()() {
  DATA_INTEGER(workload);
  DATA_MATRIX(counts);
  DATA_UPDATE(counts);
  DATA_VECTOR(released);
  PARAMETER_VECTOR(x);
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
