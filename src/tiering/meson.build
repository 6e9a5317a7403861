tiering_deps = [flash_dep, store_dep]
tiering_lib = static_library('tiering', files('reclaimer.cc', 'tier.cc'), dependencies: tiering_deps)
tiering_dep = declare_dependency(link_with: tiering_lib, dependencies: tiering_deps)
