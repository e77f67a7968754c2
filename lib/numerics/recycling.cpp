#include "numerics/recycling.h"

#include <algorithm>
#include <cstring>

// The address sanitizer is told that only the bytes which were asked for may be touched.
#ifdef __SANITIZE_ADDRESS__
#include <sanitizer/asan_interface.h>
#else
#define ASAN_POISON_MEMORY_REGION(first, bytes) void(0)
#define ASAN_UNPOISON_MEMORY_REGION(first, bytes) void(0)
#endif

namespace gridless {
namespace {

// Sizes are rounded up to a power of two. Larger blocks than the last class are not kept, and a
// thread keeps at most kKeptBytes of each class.
constexpr int kLeastClass = 6, kClasses = 18;
constexpr std::size_t kKeptBytes = 1 << 18;

// Stands before each block, and keeps it aligned.
struct alignas(std::max(EIGEN_DEFAULT_ALIGN_BYTES, 16)) BlockHeader {
  BlockHeader* next;
  int size_class;
};

// It has no destructor, so that reaching it needs no check that it has been constructed.
struct Shelves {
  BlockHeader* first[kClasses];
  std::size_t room[kClasses];  // in bytes; 0 before the thread's first block, and after its end
  bool opened;
};
thread_local Shelves shelves;

struct ShelfKeeper {
  ShelfKeeper() {
    std::fill_n(shelves.room, kClasses, kKeptBytes);
    shelves.opened = true;
  }
  [[gnu::no_sanitize_address]] ~ShelfKeeper() {
    std::fill_n(shelves.room, kClasses, 0);
    for (BlockHeader*& first : shelves.first) {
      while (BlockHeader* header = first) {
        first = header->next;
        Eigen::internal::aligned_free(header);
      }
    }
  }
};

[[gnu::noinline]] void* new_block(std::size_t bytes, int size_class) {
  if (!shelves.opened) {
    thread_local const ShelfKeeper keeper;
  }
  const std::size_t size = size_class < kClasses ? std::size_t{1} << size_class : bytes;
  auto* header =
      static_cast<BlockHeader*>(Eigen::internal::aligned_malloc(sizeof(BlockHeader) + size));
  header->size_class = size_class;
  ASAN_POISON_MEMORY_REGION(header, sizeof(BlockHeader) + size);
  ASAN_UNPOISON_MEMORY_REGION(header + 1, bytes);
  return header + 1;
}

}  // namespace

[[gnu::no_sanitize_address]] void* take_storage(std::size_t bytes) {
  const int size_class = 64 - __builtin_clzll((bytes - (bytes > 0)) | ((1 << kLeastClass) - 1));
  Shelves& own = shelves;
  if (size_class >= kClasses || !own.first[size_class]) return new_block(bytes, size_class);
  BlockHeader* header = own.first[size_class];
  own.first[size_class] = header->next;
  own.room[size_class] += std::size_t{1} << size_class;
  ASAN_UNPOISON_MEMORY_REGION(header + 1, bytes);
  return header + 1;
}

[[gnu::no_sanitize_address]] void give_back_storage(void* storage) {
  BlockHeader* header = static_cast<BlockHeader*>(storage) - 1;
  const int size_class = header->size_class;
  Shelves& own = shelves;
  if (size_class >= kClasses || !own.room[size_class]) return Eigen::internal::aligned_free(header);
  own.room[size_class] -= std::size_t{1} << size_class;
  header->next = own.first[size_class];
  own.first[size_class] = header;
  ASAN_POISON_MEMORY_REGION(storage, std::size_t{1} << size_class);
}

void* resize_storage(void* storage, std::size_t bytes, std::size_t old_bytes) {
  void* resized = take_storage(bytes);
  if (!storage) return resized;
  std::memcpy(resized, storage, std::min(bytes, old_bytes));
  give_back_storage(storage);
  return resized;
}

}  // namespace gridless
