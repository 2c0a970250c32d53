// The forecast of Sakov and Oke's ocean, written by hand for this one grid. It shows what native code can reach.
// It speaks the protocol that program.ts describes. Usage: ocean FOLDER COLUMNS THREADS
#include <algorithm>
#include <array>
#include <atomic>
#include <chrono>
#include <cmath>
#include <cstdlib>
#include <fstream>
#include <iostream>
#include <string>
#include <thread>
#include <vector>

namespace {

// Each lane holds one member. Wider vectors would push a thread's fields out of its cache.
#ifdef __AVX__
constexpr int LANES = 8;
#else
constexpr int LANES = 4;
#endif
using Lanes = float __attribute__((vector_size(LANES * sizeof(float))));

constexpr int CELLS = 128, SIDE = CELLS + 1, NODES = SIDE * SIDE, STEPS = 4;
constexpr float FROUDE = 1600, INERTIA = 1e-5f, HYPERVISCOSITY = 2e-12f, TIME_STEP = 1.25f;
constexpr float PER_AREA = CELLS * CELLS;

// The nodes on the walls are never written, and so stay 0.
struct Row {
  Lanes nodes[SIDE] = {};
  Lanes& operator[](int x) { return nodes[x]; }
  const Lanes& operator[](int x) const { return nodes[x]; }
};
using Field = std::array<Row, SIDE>;

struct Tables {
  // The factors of a quarter-wave transform of length n begin at index n / 2.
  float halfSecants[CELLS / 2] = {};
  // These are the multipliers of Thomas's algorithm, for each row and each zonal wave.
  float multipliers[SIDE][SIDE] = {};
  float wind[SIDE] = {};

  Tables() {
    const double pi = std::acos(-1.0);
    for (int length = 2; length < CELLS; length *= 2)
      for (int wave = 0; wave < length / 2; wave++)
        halfSecants[length / 2 + wave] = 1 / (2 * std::cos(pi * (2 * wave + 1) / (2 * length)));
    for (int wave = 1; wave < CELLS; wave++) {
      const double diagonal = 4 + FROUDE / PER_AREA - 2 * std::cos(pi * wave / CELLS);
      double multiplier = 0;
      for (int y = 1; y < CELLS; y++) multipliers[y][wave] = multiplier = 1 / (diagonal - multiplier);
    }
    for (int y = 0; y < SIDE; y++) wind[y] = -2 * pi * std::sin(2 * pi * y / CELLS);
  }
};
const Tables TABLES;

// Sets waves[m] to the sum over j of values[j] sin((j + 1)(2m + 1) pi / 2n), where n is Length. Adding neighbours
// among the odd multiples of the angle turns them into even ones, so both halves are transforms of half the length.
template <int Length, int Stride>
[[gnu::always_inline]] inline void quarterWaveTransform(const Lanes* values, Lanes* waves) {
  if constexpr (Length == 1) {
    waves[0] = values[0];
  } else {
    constexpr int HALF = Length / 2;
    Lanes picked[HALF], paired[HALF], even[HALF], odd[HALF];
#pragma GCC unroll 64
    for (int j = 0; j < HALF; j++) {
      picked[j] = values[2 * j + 1];
      paired[j] = j + 1 < HALF ? values[2 * j] + values[2 * j + 2] : values[2 * j];
    }
    quarterWaveTransform<HALF, 1>(picked, even);
    quarterWaveTransform<HALF, 1>(paired, odd);
#pragma GCC unroll 64
    for (int m = 0; m < HALF; m++) {
      const Lanes scaled = odd[m] * TABLES.halfSecants[HALF + m];
      waves[m * Stride] = scaled + even[m];
      waves[(Length - 1 - m) * Stride] = scaled - even[m];
    }
  }
}

// Sets waves[k Stride] to the sum over j of values[j] sin(j k pi / Cells), for j and k from 1 to Cells - 1.
// The part that is symmetric about the middle gives the odd waves, and the rest gives the even ones.
template <int Cells, int Stride = 1>
void sineTransform(const Lanes* __restrict values, Lanes* __restrict waves) {
  constexpr int HALF = Cells / 2;
  Lanes symmetric[HALF], antisymmetric[HALF];
#pragma GCC unroll 64
  for (int j = 1; j < HALF; j++) {
    symmetric[j - 1] = values[j] + values[Cells - j];
    antisymmetric[j] = values[j] - values[Cells - j];
  }
  symmetric[HALF - 1] = values[HALF];
  quarterWaveTransform<HALF, 2 * Stride>(symmetric, waves + Stride);
  if constexpr (HALF > 1) sineTransform<HALF, 2 * Stride>(antisymmetric, waves);
}

// Solves (Laplacian - FROUDE) psi = q, with a sine transform along x and a tridiagonal solve along y.
void invert(const Field& q, Field& psi) {
  constexpr float SCALE = -2 / (CELLS * PER_AREA);
  Row waves, solved;
  for (int y = 1; y < CELLS; y++) {
    sineTransform<CELLS>(q[y].nodes, waves.nodes);
    for (int k = 1; k < CELLS; k++) psi[y][k] = (SCALE * waves[k] + psi[y - 1][k]) * TABLES.multipliers[y][k];
  }
  for (int y = CELLS - 1; y > 0; y--) {
    for (int k = 1; k < CELLS; k++) solved[k] = psi[y][k] + solved[k] * TABLES.multipliers[y][k];
    sineTransform<CELLS>(solved.nodes, psi[y].nodes);
  }
}

// Three neighbouring rows of a field.
struct Strip {
  const Lanes *__restrict south, *__restrict middle, *__restrict north;

  // The five-point Laplacian, times the area of a cell.
  Lanes laplacian(int x) const { return (south[x] + north[x]) + (middle[x - 1] + middle[x + 1]) - 4 * middle[x]; }
};

Strip stripOf(const Field& field, int y) { return {field[y - 1].nodes, field[y].nodes, field[y + 1].nodes}; }

// The latest rows of a field that is needed only for a moment, and so never has to leave the first cache.
struct RecentRows {
  std::array<Row, 4> rows;
  Row& operator[](int y) { return rows[y % 4]; }
  Strip about(int y) { return {(*this)[y - 1].nodes, (*this)[y].nodes, (*this)[y + 1].nodes}; }
};

// The Jacobian of Arakawa (1966), times twelve cells' area, in the same factored form as Gyre's.
inline Lanes jacobian(const Strip& a, const Strip& b, int x) {
  const int west = x - 1, east = x + 1;
  const Lanes northEast = b.north[east], northWest = b.north[west];
  const Lanes southEast = b.south[east], southWest = b.south[west];
  const Lanes upward = b.north[x] - b.south[x], eastward = b.middle[east] - b.middle[west];
  const Lanes sides = a.middle[east] * (upward + northEast - southEast) - a.middle[west] * (upward + northWest - southWest) +
                      a.south[x] * (eastward + southEast - southWest) - a.north[x] * (eastward + northEast - northWest);
  const Lanes corners = a.north[east] * (b.north[x] - b.middle[east]) + a.north[west] * (b.middle[west] - b.north[x]) +
                        a.south[west] * (b.south[x] - b.middle[west]) + a.south[east] * (b.middle[east] - b.south[x]);
  return sides + corners;
}

// One thread's work arrays, which take one group of members after another through a whole cycle.
class Integrator {
 public:
  void forecast(const Field& start, Field& end) {
    for (int y = 1; y < CELLS; y++) {
      const Strip rows = stripOf(start, y);
      for (int x = 1; x < CELLS; x++) q[y][x] = PER_AREA * rows.laplacian(x) - FROUDE * start[y][x];
    }
    for (int step = 0; step < STEPS; step++) {
      withTendency(q, [&](int y, int x, Lanes slope) {
        sum[y][x] = slope;
        trial[y][x] = q[y][x] + TIME_STEP / 2 * slope;
      });
      for (const float reach : {TIME_STEP / 2, TIME_STEP})
        withTendency(trial, [&, reach](int y, int x, Lanes slope) {
          sum[y][x] += 2 * slope;
          trial[y][x] = q[y][x] + reach * slope;
        });
      withTendency(trial, [&](int y, int x, Lanes slope) { q[y][x] += TIME_STEP / 6 * (sum[y][x] + slope); });
    }
    invert(q, end);
  }

 private:
  Field q, trial, sum, psi;
  RecentRows vorticity, diffusion;

  // Hands each node's tendency to `update`, which may overwrite that node of `state`: its row has been read by then.
  template <typename Update>
  void withTendency(const Field& state, Update update) {
    invert(state, psi);
    const auto findVorticity = [&](int y) {
      for (int x = 1; x < CELLS; x++) vorticity[y][x] = state[y][x] + FROUDE * psi[y][x];
    };
    const auto findDiffusion = [&](int y) {
      const Strip rows = vorticity.about(y);
      for (int x = 1; x < CELLS; x++) diffusion[y][x] = rows.laplacian(x);
    };
    for (const int y : {0, 1, 2}) findVorticity(y);
    diffusion[0] = Row{};
    findDiffusion(1);
    for (int y = 1; y < CELLS; y++) {
      if (y + 1 < CELLS) {
        findVorticity(y + 2);
        findDiffusion(y + 1);
      } else {
        diffusion[CELLS] = Row{};
      }
      const Strip flow = stripOf(psi, y), spin = vorticity.about(y), friction = diffusion.about(y);
      const float wind = TABLES.wind[y];
      for (int x = 1; x < CELLS; x++)
        update(y, x,
               wind + CELLS / 2.0f * (flow.middle[x - 1] - flow.middle[x + 1]) -
                   INERTIA * PER_AREA / 12 * jacobian(flow, spin, x) -
                   HYPERVISCOSITY * PER_AREA * PER_AREA * friction.laplacian(x));
    }
  }
};

void forecastAll(std::vector<Integrator>& integrators, const std::vector<Field>& starts, std::vector<Field>& ends) {
  std::atomic<size_t> next{0};
  const auto work = [&](Integrator& integrator) {
    for (size_t group; (group = next++) < starts.size();) integrator.forecast(starts[group], ends[group]);
  };
  std::vector<std::thread> helpers;
  for (size_t index = 1; index < integrators.size(); index++) helpers.emplace_back(work, std::ref(integrators[index]));
  work(integrators[0]);
  for (auto& helper : helpers) helper.join();
}

}  // namespace

int main(int count, char** arguments) {
  const int members = count == 4 ? std::atoi(arguments[2]) : 0, threads = count == 4 ? std::atoi(arguments[3]) : 0;
  if (members < 1 || threads < 1) {
    std::cerr << "Usage: ocean FOLDER COLUMNS THREADS\n";
    return 2;
  }
  const std::string folder = arguments[1];
  std::vector<float> values(size_t(members) * NODES);
  const auto bytes = reinterpret_cast<char*>(values.data());
  const std::streamsize length = values.size() * sizeof(float);
  if (!std::ifstream(folder + "/members.f32", std::ios::binary).read(bytes, length)) {
    std::cerr << folder << "/members.f32 does not hold " << members << " states.\n";
    return 2;
  }
  const int groups = (members + LANES - 1) / LANES;
  std::vector<Field> starts(groups), ends(groups);
  for (int member = 0; member < members; member++)
    for (int node = 0; node < NODES; node++)
      starts[member / LANES][node / SIDE][node % SIDE][member % LANES] = values[size_t(member) * NODES + node];
  std::vector<Integrator> integrators(std::min(threads, groups));

  for (std::string request, kind; std::cin >> request >> kind;) {
    const auto began = std::chrono::steady_clock::now();
    forecastAll(integrators, starts, ends);
    const std::chrono::duration<double> taken = std::chrono::steady_clock::now() - began;
    if (request == "time") {
      std::cout << taken.count() << std::endl;
      continue;
    }
    for (int member = 0; member < members; member++)
      for (int node = 0; node < NODES; node++)
        values[size_t(member) * NODES + node] = ends[member / LANES][node / SIDE][node % SIDE][member % LANES];
    std::ofstream(folder + "/result.f32", std::ios::binary).write(bytes, length);
    std::cout << 32 * LANES << "-bit vectors" << std::endl;
  }
}
