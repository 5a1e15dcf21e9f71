/* LMDB with the plant's keys and 64-byte values: in huge pages of shared memory, never synced,
 * written through its mapping, and read in one long transaction. */
#include <lmdb.h>
#include <sys/mman.h>

#include "bench/huge_pages.h"
#include "bench/measure.h"

namespace
{

constexpr size_t MAP_SIZE = size_t{2} << 30;

/* More than a commit of PER_CALL puts adds to the file. */
constexpr size_t BACKED_AHEAD = size_t{8} << 20;

void must_lmdb(int result)
{
    if (result != 0)
        die("LMDB", mdb_strerror(result));
}

MDB_val as_key(uas_string key)
{
    return {key.length, const_cast<char *>(key.data)};
}

/* Every Variable's number once, in random order. */
std::vector<uint32_t> shuffled(uint32_t count)
{
    std::vector<uint32_t> numbers(count);
    for (uint32_t i = 0; i < count; i++) {
        numbers[i] = i;
        std::swap(numbers[i], numbers[scramble(i) % (i + 1)]);
    }
    return numbers;
}

class Database
{
  public:
    Database()
    {
        must_lmdb(mdb_env_create(&environment));
        must_lmdb(mdb_env_set_mapsize(environment, MAP_SIZE));
        map = aligned_gap(MAP_SIZE);
        must_lmdb(mdb_env_open(environment, path.c_str(), MDB_NOSUBDIR | MDB_NOSYNC | MDB_WRITEMAP,
                               0600));
        check(msync(map, MAP_SIZE, MS_ASYNC) == 0, "LMDB maps its file on a huge page's boundary");
        begin();
        must_lmdb(mdb_dbi_open(transaction, nullptr, 0, &keys));
        commit();
    }

    ~Database()
    {
        mdb_env_close(environment);
        remove_tree(path);
    }

    Database(const Database &) = delete;

    void begin(unsigned flags = 0)
    {
        must_lmdb(mdb_txn_begin(environment, nullptr, flags, &transaction));
    }

    void commit()
    {
        must_lmdb(mdb_txn_commit(transaction));
        back_with_huge_pages();
    }

    void report_pages(const char *owner) const
    {
        report_huge_pages(owner, map, MAP_SIZE);
    }

    void put(uas_string key, uint32_t number)
    {
        uint32_t record[16] = {number};
        MDB_val name = as_key(key), value = {sizeof record, record};
        must_lmdb(mdb_put(transaction, keys, &name, &value, 0));
    }

    uint32_t get(uas_string key)
    {
        MDB_val name = as_key(key), value = {};
        must_lmdb(mdb_get(transaction, keys, &name, &value));
        uint32_t number = 0;
        memcpy(&number, value.mv_data, sizeof number);
        return number;
    }

    void erase(uas_string key)
    {
        MDB_val name = as_key(key);
        must_lmdb(mdb_del(transaction, keys, &name, nullptr));
    }

    /* One commit of PER_CALL puts. */
    void put_many(const uas_node_id *ids, const uint32_t *numbers)
    {
        begin();
        for (size_t i = 0; i < PER_CALL; i++)
            put(ids[i].as.string, numbers[i]);
        commit();
    }

  private:
    /* As the file fills, which is when the space pays for its own. */
    void back_with_huge_pages()
    {
        MDB_envinfo info;
        must_lmdb(mdb_env_info(environment, &info));
        for (; backed < info.me_last_pgno * page_size + BACKED_AHEAD; backed += HUGE_PAGE) {
            (void)*static_cast<volatile char *>(map + backed);
            make_huge(map + backed, HUGE_PAGE);
        }
    }

    const size_t page_size = size_t(sysconf(_SC_PAGESIZE));
    char *map = nullptr;
    size_t backed = 0;
    const std::string path = scratch_path();
    MDB_env *environment = nullptr;
    MDB_txn *transaction = nullptr;
    MDB_dbi keys = 0;
};

struct Keys {
    const std::vector<uint32_t> numbers = shuffled(standard_layout().variables);
    const IdList ids{numbers, IdShape::String};

    void insert_into(Database &database) const
    {
        for (size_t start = 0; start < numbers.size(); start += PER_CALL)
            database.put_many(&ids[start], &numbers[start]);
    }
};

const Keys &standard_keys()
{
    static const Keys keys;
    return keys;
}

/* It is filled by one transaction. Many would leave a long list of free pages, which each later
 * commit would write again. */
struct Filled {
    Filled()
    {
        const Keys &keys = standard_keys();
        database.begin();
        for (size_t i = 0; i < keys.numbers.size(); i++)
            database.put(keys.ids[i].as.string, keys.numbers[i]);
        database.commit();
        database.report_pages("LMDB, filled at once");
    }

    const Layout &layout = standard_layout();
    Rounds rounds{layout};
    Database database;
};

Filled &standard_database()
{
    static Filled filled;
    return filled;
}

void lmdb_get(State &state)
{
    Filled &filled = standard_database();
    filled.database.begin(MDB_RDONLY);
    repeat(state, PER_CALL, [&] {
        size_t start = filled.rounds.next();
        for (size_t i = start; i < start + PER_CALL; i++) {
            uint32_t number = filled.database.get(filled.layout.request_ids[i].as.string);
            check(number == filled.layout.requests[i], "a get gives its key's value");
        }
    });
    filled.database.commit();
}
MEASURE(lmdb_get);

void lmdb_put(State &state)
{
    Filled &filled = standard_database();
    repeat(state, PER_CALL, [&] {
        size_t start = filled.rounds.next();
        filled.database.put_many(&filled.layout.request_ids[start], &filled.layout.requests[start]);
    });
}
MEASURE(lmdb_put);

void lmdb_insert(State &state)
{
    const Keys &keys = standard_keys();
    Database database;
    repeat(state, standard_layout().variables, [&] { keys.insert_into(database); });
    database.report_pages("LMDB, filled by many commits");
}
MEASURE(lmdb_insert)->Iterations(1);

/* As Workloads::commit_one(): a new key beside those of a random device. */
void lmdb_commit_one(State &state)
{
    static Filled filled; /* of its own, since lmdb_put leaves such a list too */
    std::vector<std::string> added;
    std::vector<uint32_t> added_per_device(filled.layout.device_ids.size());
    repeat(state, PER_CALL, [&] {
        size_t start = filled.rounds.next();
        for (size_t i = start; i < start + PER_CALL; i++) {
            uint32_t device = filled.layout.requests[i] / FAN_OUT;
            added.push_back(filled.layout.extra_id(device, added_per_device[device]++));
            filled.database.begin();
            filled.database.put(uas_str(added.back().c_str()), 0);
            filled.database.commit();
        }
    });
    for (const std::string &key : added) {
        filled.database.begin();
        filled.database.erase(uas_str(key.c_str()));
        filled.database.commit();
    }
}
MEASURE(lmdb_commit_one)->Iterations(50);

} // namespace
