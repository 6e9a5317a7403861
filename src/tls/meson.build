tls_deps = [base_dep, openssl_dep]
tls_lib = static_library('tls', files('error.cc', 'identity.cc', 'pointers.cc'), dependencies: tls_deps)
tls_dep = declare_dependency(link_with: tls_lib, dependencies: tls_deps)
