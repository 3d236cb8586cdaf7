// Keeps the few answers that are expensive to find. A reference to one lasts as long as the memo.
#pragma once

#include <memory>
#include <utility>

namespace twinpath::detail {

template <class Key, class Value>
class Memo {
 public:
  template <class Work>
  const Value& get(const Key& key, const Work& work) {
    for (const Entry* entry = last_.get(); entry != nullptr; entry = entry->earlier.get()) {
      if (entry->key == key) return entry->value;
    }
    Value value = work();
    last_ = std::make_unique<Entry>(Entry{std::move(value), key, std::move(last_)});
    return last_->value;
  }

  template <class Condition>
  void forget_if(const Condition& condition) {
    for (std::unique_ptr<Entry>* entry = &last_; *entry;) {
      if (condition((*entry)->value))
        *entry = std::move((*entry)->earlier);
      else
        entry = &(*entry)->earlier;
    }
  }

 private:
  struct Entry {
    Value value;
    Key key;
    std::unique_ptr<Entry> earlier;
  };

  std::unique_ptr<Entry> last_;
};

}  // namespace twinpath::detail
