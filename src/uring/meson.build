uring_deps = [base_dep, liburing_dep]
uring_lib = static_library('uring', files('queues.cc'), dependencies: uring_deps)
uring_dep = declare_dependency(link_with: uring_lib, dependencies: uring_deps)
