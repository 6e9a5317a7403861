#pragma once

// Clang's thread-safety attributes. Every clang build checks them, and other compilers ignore them.
// https://clang.llvm.org/docs/ThreadSafetyAnalysis.html
#ifdef __clang__
#define RINGCACHE_THREAD_ANNOTATION(attribute) __attribute__((attribute))
#else
#define RINGCACHE_THREAD_ANNOTATION(attribute)
#endif

#define CAPABILITY(name) RINGCACHE_THREAD_ANNOTATION(capability(name))
#define SCOPED_CAPABILITY RINGCACHE_THREAD_ANNOTATION(scoped_lockable)
#define GUARDED_BY(lock) RINGCACHE_THREAD_ANNOTATION(guarded_by(lock))
#define REQUIRES(...) RINGCACHE_THREAD_ANNOTATION(requires_capability(__VA_ARGS__))
#define REQUIRES_SHARED(...) RINGCACHE_THREAD_ANNOTATION(requires_shared_capability(__VA_ARGS__))
#define EXCLUDES(...) RINGCACHE_THREAD_ANNOTATION(locks_excluded(__VA_ARGS__))
#define ACQUIRE(...) RINGCACHE_THREAD_ANNOTATION(acquire_capability(__VA_ARGS__))
#define ACQUIRE_SHARED(...) RINGCACHE_THREAD_ANNOTATION(acquire_shared_capability(__VA_ARGS__))
#define RELEASE(...) RINGCACHE_THREAD_ANNOTATION(release_capability(__VA_ARGS__))
#define TRY_ACQUIRE(...) RINGCACHE_THREAD_ANNOTATION(try_acquire_capability(__VA_ARGS__))
#define ASSERT_CAPABILITY(lock) RINGCACHE_THREAD_ANNOTATION(assert_capability(lock))
#define RETURN_CAPABILITY(lock) RINGCACHE_THREAD_ANNOTATION(lock_returned(lock))
#define NO_THREAD_SAFETY_ANALYSIS RINGCACHE_THREAD_ANNOTATION(no_thread_safety_analysis)
