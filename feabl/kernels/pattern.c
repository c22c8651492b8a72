// The pattern of a sparse matrix, from strips of entries that may overlap.
#include <stdint.h>
#include <stdlib.h>

// Strip s lies in row rows[s], and has ends[s + 1] - ends[s] columns, listed from entries[starts[s]] on.
// `order` lists the strips row by row. Negative columns are left out. Fills the rows' `offsets`, their sorted
// `columns` and the `positions` of the strips' entries. Returns 1 without memory.
int merge_strips(long row_count, long column_count, long strip_count, const int64_t *order,
                 const int32_t *rows, const int64_t *starts, const int64_t *ends, const int32_t *entries,
                 int32_t *offsets, int32_t *columns, int32_t *positions)
{
  int32_t *where = malloc((column_count + 1) * sizeof(int32_t)), count = 0;
  if (!where)
    return 1;
  for (long c = 0; c < column_count; ++c)
    where[c] = -1;
  offsets[0] = 0;
  for (long row = 0, next = 0; row < row_count; ++row)
  {
    const long first = next;
    for (; next < strip_count && rows[order[next]] == row; ++next)
    {
      const long s = order[next];
      for (long e = 0; e < ends[s + 1] - ends[s]; ++e)
      {
        const int32_t column = entries[starts[s] + e];
        if (column < 0 || where[column] >= offsets[row])
          continue;
        int32_t at = where[column] = count++;
        for (; at > offsets[row] && columns[at - 1] > column; --at)
          columns[at] = columns[at - 1];
        columns[at] = column;
      }
    }
    offsets[row + 1] = count;
    for (int32_t at = offsets[row]; at < count; ++at)
      where[columns[at]] = at;
    for (long n = first; n < next; ++n)
    {
      const long s = order[n];
      for (long e = 0; e < ends[s + 1] - ends[s]; ++e)
        positions[ends[s] + e] = entries[starts[s] + e] < 0 ? -1 : where[entries[starts[s] + e]];
    }
  }
  free(where);
  return 0;
}
