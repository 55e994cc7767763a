// SPDX-License-Identifier: GPL-3.0-or-later
// A SoapySDR device whose air is a file: driver=mucss_loopback,air=PATH.
//
// The transmitter appends to the file in real time, clipping at full scale. The receiver hears it
// shifted by the difference in tuning, with a DC spike, and hears silence once the transmitter
// has closed. Both must use one sample rate.
#include <SoapySDR/Device.hpp>
#include <SoapySDR/Registry.hpp>

#include <algorithm>
#include <chrono>
#include <complex>
#include <filesystem>
#include <fstream>
#include <thread>

namespace
{

using Sample = std::complex<float>;
using Strings = std::vector<std::string>;
using Clock = std::chrono::steady_clock;

constexpr Sample dc_spike{2.0f, -1.5f};

class Loopback : public SoapySDR::Device
{
public:
    explicit Loopback(std::string air) : d_air(std::move(air)) {}

    size_t getNumChannels(int) const override { return 1; }
    Strings getStreamFormats(int, size_t) const override { return {"CF32"}; }
    Strings listAntennas(int way, size_t) const override
    {
        return {way == SOAPY_SDR_TX ? "TX" : "RX"};
    }
    bool hasDCOffsetMode(int, size_t) const override { return true; }
    SoapySDR::Range getGainRange(int, size_t) const override { return {0, 40}; }

    SoapySDR::RangeList getFrequencyRange(int, size_t) const override { return {{50e6, 2e9}}; }
    double getFrequency(int way, size_t) const override { return d_frequency[way]; }
    void setFrequency(int way, size_t, double frequency, const SoapySDR::Kwargs&) override
    {
        d_frequency[way] = std::clamp(frequency, 50e6, 2e9);
    }

    SoapySDR::RangeList getSampleRateRange(int, size_t) const override
    {
        return {{250e3, 250e3}, {1.024e6, 1.024e6}, {2e6, 2e6}, {3.2e6, 3.2e6}};
    }
    double getSampleRate(int, size_t) const override { return d_rate; }
    void setSampleRate(int, size_t, double rate) override { d_rate = rate; }

    SoapySDR::Stream* setupStream(int way, const std::string&, const std::vector<size_t>&,
                                  const SoapySDR::Kwargs&) override
    {
        return reinterpret_cast<SoapySDR::Stream*>(&d_frequency[way]);
    }
    size_t getStreamMTU(SoapySDR::Stream*) const override { return 1 << 16; }
    int activateStream(SoapySDR::Stream*, int, long long, size_t) override { return 0; }
    int deactivateStream(SoapySDR::Stream*, int, long long) override
    {
        if (d_sent.is_open())
            std::ofstream(d_air + ".closed");
        return 0;
    }

    int writeStream(SoapySDR::Stream*, const void* const* buffers, size_t count, int&, long long,
                    long) override
    {
        if (!d_sent.is_open()) {
            std::ofstream(d_air + ".tuning") << std::fixed << d_frequency[SOAPY_SDR_TX];
            d_sent.open(d_air, std::ios::binary);
            d_due = Clock::now();
        }
        const float* parts = static_cast<const float*>(buffers[0]);
        std::vector<float> clipped(parts, parts + 2 * count);
        for (float& part : clipped)
            part = std::clamp(part, -1.0f, 1.0f);
        d_sent.write(reinterpret_cast<const char*>(clipped.data()), count * sizeof(Sample)).flush();
        d_due += std::chrono::nanoseconds(long(1e9 * count / d_rate));
        std::this_thread::sleep_until(d_due);
        return int(count);
    }

    int readStream(SoapySDR::Stream*, void* const* buffers, size_t count, int&, long long&,
                   long) override
    {
        const bool is_closed = std::filesystem::exists(d_air + ".closed");
        std::ifstream air(d_air, std::ios::binary);
        Sample* samples = static_cast<Sample*>(buffers[0]);
        std::fill_n(samples, count, Sample{});
        air.seekg(d_heard * sizeof(Sample));
        air.read(reinterpret_cast<char*>(samples), count * sizeof(Sample));
        if (!is_closed)
            count = air.gcount() / sizeof(Sample);
        // At most four times real time, which the reader can keep up with.
        std::this_thread::sleep_for(std::chrono::duration<double>(1e-4 + count / d_rate / 4));

        double sent_at = 0;
        std::ifstream(d_air + ".tuning") >> sent_at;
        const double step = 2 * M_PI * (sent_at - d_frequency[SOAPY_SDR_RX]) / d_rate;
        for (size_t i = 0; i < count; ++i, ++d_heard)
            samples[i] = samples[i] * Sample(std::polar(1.0, step * d_heard)) + dc_spike;
        return count ? int(count) : SOAPY_SDR_TIMEOUT;
    }

private:
    std::string d_air;
    double d_frequency[2] = {}, d_rate = 2e6;
    std::ofstream d_sent;
    Clock::time_point d_due;
    size_t d_heard = 0;
};

SoapySDR::KwargsList find(const SoapySDR::Kwargs& arguments)
{
    return arguments.count("air") ? SoapySDR::KwargsList{arguments} : SoapySDR::KwargsList{};
}

SoapySDR::Device* make(const SoapySDR::Kwargs& arguments)
{
    if (!arguments.count("air"))
        throw std::runtime_error("no such device");
    return new Loopback(arguments.at("air"));
}

const SoapySDR::Registry registration("mucss_loopback", &find, &make, SOAPY_SDR_ABI_VERSION);

} // namespace
