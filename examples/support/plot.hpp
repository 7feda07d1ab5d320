// A small SVG plot writer for the examples.
#pragma once

#include <algorithm>
#include <array>
#include <cmath>
#include <cstddef>
#include <deque>
#include <fstream>
#include <limits>
#include <ostream>
#include <stdexcept>
#include <string>
#include <utility>
#include <vector>

namespace plot {

using Series = std::vector<double>;

/// value(0), ..., value(count - 1)
template <class Count, class Function>
Series sample(Count count, const Function& value) {
  Series values;
  for (Count i = 0; i < count; ++i) values.push_back(value(i));
  return values;
}

inline const std::array<const char*, 6> palette{"#0072b2", "#d55e00", "#009e73", "#cc79a7", "#e69f00", "#56b4e9"};

struct Style {
  std::string colour;  ///< Empty: the next of the palette.
  double width = 1.6;
  double opacity = 1;
  bool dashed = false;
  bool filled = false;
};

/// One pair of axes, which grow to fit what is drawn.
class Panel {
 public:
  Panel(std::string title, std::string x_label) : title_(std::move(title)), x_label_(std::move(x_label)) {}

  /// Points that are not finite are left out. A label goes in the legend.
  Panel& line(Series x, Series y, std::string label = "", Style style = {}) {
    if (x.size() != y.size()) throw std::invalid_argument("plot: a line has more x than y, or more y than x");
    if (style.colour.empty()) style.colour = palette[colours_used_++ % palette.size()];
    for (const double value : x) x_.include(value);
    for (const double value : y) y_.include(value);
    curves_.push_back({std::move(x), std::move(y), std::move(label), std::move(style)});
    return *this;
  }

  /// A dashed horizontal line, for a limit or a target.
  Panel& level(double y) {
    y_.include(y);
    levels_.push_back(y);
    return *this;
  }

  Panel& circle(double x, double y, double radius, const Style& style) {
    const double turn = std::acos(-1.0) / 24;
    return line(sample(49, [&](int i) { return x + radius * std::cos(i * turn); }),
                sample(49, [&](int i) { return y + radius * std::sin(i * turn); }), "", style);
  }

  /// Gives both axes the same scale, for a picture of the plane.
  Panel& equal_axes() {
    equal_axes_ = true;
    return *this;
  }

  void write(std::ostream& out, double width, double height) const {
    Axis x{x_.padded(equal_axes_ ? 0.03 : 0), 56, width - 16};
    Axis y{y_.padded(0.06), height - 40, 28};
    if (equal_axes_) {
      const double scale = std::min(x.scale(), y.scale());
      x.set_scale(scale), y.set_scale(scale);
    }
    write_grid(out, x, y);
    for (const double value : levels_) {
      write_curve(out, {{x.range.low, x.range.high}, {value, value}, "", {"#555", 1, 1, true}}, x, y);
    }
    for (const Curve& curve : curves_) write_curve(out, curve, x, y);
    write_text(out, x.first, 19, "font-weight='bold'", title_);
    write_text(out, (x.first + x.last) / 2, height - 8, "text-anchor='middle'", x_label_);
    write_legend(out, x.last);
  }

 private:
  struct Curve {
    Series x, y;
    std::string label;
    Style style;
  };

  struct Range {
    double low = std::numeric_limits<double>::infinity();
    double high = -std::numeric_limits<double>::infinity();

    void include(double value) {
      if (std::isfinite(value)) low = std::min(low, value), high = std::max(high, value);
    }

    Range padded(double share) const {
      if (low > high) return {0, 1};
      const double size = std::max(std::abs(low), std::abs(high));
      const double margin = high - low > 1e-9 * size ? share * (high - low) : std::max(size / 10, 1e-3);
      return {low - margin, high + margin};
    }
  };

  /// Maps a range onto the pixels from `first` to `last`.
  struct Axis {
    Range range;
    double first, last;

    double scale() const { return std::abs(last - first) / (range.high - range.low); }
    double pixel(double value) const {
      return std::round(10 * (first + (value - range.low) / (range.high - range.low) * (last - first))) / 10;
    }

    void set_scale(double pixels_per_unit) {
      const double extra = (std::abs(last - first) / pixels_per_unit - (range.high - range.low)) / 2;
      range = {range.low - extra, range.high + extra};
    }

    /// Multiples of 1, 2 or 5 times a power of ten, at least `pixels` apart.
    Series ticks(double pixels) const {
      const double least = pixels / scale();
      const double power = std::pow(10, std::floor(std::log10(least)));
      const double step = power * (least <= power ? 1 : least <= 2 * power ? 2 : least <= 5 * power ? 5 : 10);
      const double start = std::ceil(range.low / step);
      const int count = static_cast<int>(std::floor(range.high / step + 1e-9) - start) + 1;
      return sample(count, [&](int i) { return (start + i) * step; });
    }
  };

  static void write_text(std::ostream& out, double x, double y, const std::string& style, const std::string& text) {
    out << "<text x='" << x << "' y='" << y << "' " << style << '>';
    for (const char c : text) out << (c == '<' ? "&lt;" : c == '&' ? "&amp;" : std::string(1, c));
    out << "</text>\n";
  }

  static void write_grid(std::ostream& out, const Axis& x, const Axis& y) {
    for (const double tick : x.ticks(50)) {
      out << "<path d='M" << x.pixel(tick) << ' ' << y.first << 'V' << y.last << "' stroke='#e6e6e6'/><text x='"
          << x.pixel(tick) << "' y='" << y.first + 15 << "' text-anchor='middle'>" << tick << "</text>\n";
    }
    for (const double tick : y.ticks(22)) {
      out << "<path d='M" << x.first << ' ' << y.pixel(tick) << 'H' << x.last << "' stroke='#e6e6e6'/><text x='"
          << x.first - 6 << "' y='" << y.pixel(tick) + 4 << "' text-anchor='end'>" << tick << "</text>\n";
    }
    out << "<path d='M" << x.first << ' ' << y.first << 'H' << x.last << 'V' << y.last << 'H' << x.first
        << "Z' fill='none' stroke='#888'/>\n";
  }

  static void write_curve(std::ostream& out, const Curve& curve, const Axis& x, const Axis& y) {
    const Style& style = curve.style;
    out << "<path fill='" << (style.filled ? style.colour : "none") << "' stroke='" << style.colour
        << "' stroke-width='" << style.width << "' opacity='" << style.opacity << "' stroke-linejoin='round'"
        << (style.dashed ? " stroke-dasharray='5 4'" : "") << " d='";
    bool pen_down = false;
    for (std::size_t i = 0; i < curve.x.size(); ++i) {
      const bool finite = std::isfinite(curve.x[i]) && std::isfinite(curve.y[i]);
      if (finite) out << (pen_down ? 'L' : 'M') << x.pixel(curve.x[i]) << ' ' << y.pixel(curve.y[i]);
      pen_down = finite;
    }
    out << "'/>\n";
  }

  void write_legend(std::ostream& out, double right) const {
    for (auto curve = curves_.rbegin(); curve != curves_.rend(); ++curve) {
      if (curve->label.empty()) continue;
      write_text(out, right, 19, "text-anchor='end' fill='" + curve->style.colour + "'", curve->label);
      right -= 6.5 * static_cast<double>(curve->label.size()) + 14;
    }
  }

  std::string title_, x_label_;
  std::vector<Curve> curves_;
  Series levels_;
  Range x_, y_;
  std::size_t colours_used_ = 0;
  bool equal_axes_ = false;
};

/// Panels in rows, filled from the left.
class Figure {
 public:
  explicit Figure(int columns = 1) : columns_(columns) {}

  /// A panel one column wide.
  Panel& panel(std::string title, std::string x_label) { return add({std::move(title), std::move(x_label)}, 1, 220); }

  /// A panel with a row to itself.
  Panel& wide_panel(std::string title, std::string x_label, double height) {
    return add({std::move(title), std::move(x_label)}, columns_, height);
  }

  void save(const std::string& file) const {
    std::ofstream out(file);
    out << "<svg xmlns='http://www.w3.org/2000/svg' width='" << width << "' height='" << bottom_ << "' viewBox='0 0 "
        << width << ' ' << bottom_ << "' font-family='Helvetica, Arial, sans-serif' font-size='12' fill='#222'>\n"
        << "<rect width='100%' height='100%' fill='white'/>\n";
    for (const Cell& cell : cells_) {
      out << "<g transform='translate(" << cell.left << ' ' << cell.top << ")'>\n";
      cell.panel.write(out, cell.width, cell.height);
      out << "</g>\n";
    }
    out << "</svg>\n";
    if (!out.flush()) throw std::runtime_error("plot: cannot write " + file);
  }

 private:
  static constexpr double width = 840;

  struct Cell {
    Panel panel;
    double left, top, width, height;
  };

  Panel& add(Panel panel, int span, double height) {
    if (column_ + span > columns_) column_ = 0, top_ = bottom_;
    cells_.push_back({std::move(panel), width * column_ / columns_, top_, width * span / columns_, height});
    column_ += span;
    bottom_ = std::max(bottom_, top_ + height);
    return cells_.back().panel;
  }

  int columns_;
  int column_ = 0;
  double top_ = 0;
  double bottom_ = 0;
  std::deque<Cell> cells_;
};

}  // namespace plot
