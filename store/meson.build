store_needs = [config, api, dependency('sqlite3')]
store = declare_dependency(dependencies: store_needs, link_with: static_library('store',
  'call_query.c', 'call_record.c', 'calls.c', 'sqlite.c',
  'history/availability.c', 'history/history.c', 'history/outages.c', 'history/query.c', 'history/samples.c',
  'history/steps.c', 'history/sums.c', 'history/thinning.c', 'history/usage.c',
  c_args: strict, dependencies: store_needs))
