// SPDX-License-Identifier: GPL-3.0-or-later
// The states of a frame that the search has found, and every way from one to another.
#pragma once

#include <stdexcept>

namespace gr::mucss
{

enum class State {
    found,         ///< only its preamble is known
    no_header,     ///< its header could not be read, so it is cancelled for as long as it is heard
    later_version, ///< likewise, as its header is of a version that we cannot read
    awaiting_body, ///< its header has been read, and more symbols are to come
    decoding,      ///< all its symbols are in, but its CRC has not held yet
    // It has ended in these. A decoded frame may still be cancelled better.
    decoded,
    bad_header,
    bad_crc,
    unknown_version,
    truncated,
    withdrawn,
};

inline const char* name_of(State state)
{
    constexpr const char* names[] = {
        "found",      "no_header", "later_version",   "awaiting_body", "decoding", "decoded",
        "bad_header", "bad_crc",   "unknown_version", "truncated",     "withdrawn"};
    return names[int(state)];
}

enum class Event {
    header_failed,
    header_read, ///< for the first time, or differently than before
    header_is_of_later_version,
    last_symbol_seen,
    crc_passed,
    restarted, ///< interference is about to be cut from under it
    given_up,  ///< nothing more can mend it
    stream_ended,
    given_back, ///< to the search, as it may only have been interference
};

struct Transition {
    State from;
    Event event;
    State to;
};

// clang-format off
inline constexpr Transition transitions[] = {
    {State::found,         Event::header_failed,              State::no_header},
    {State::found,         Event::header_read,                State::awaiting_body},
    {State::found,         Event::header_is_of_later_version, State::later_version},
    {State::found,         Event::restarted,                  State::found},
    {State::found,         Event::given_up,                   State::bad_header},
    {State::found,         Event::stream_ended,               State::truncated},
    {State::found,         Event::given_back,                 State::withdrawn},

    {State::no_header,     Event::header_failed,              State::no_header},
    {State::no_header,     Event::header_read,                State::awaiting_body},
    {State::no_header,     Event::header_is_of_later_version, State::later_version},
    {State::no_header,     Event::restarted,                  State::found},
    {State::no_header,     Event::given_up,                   State::bad_header},
    {State::no_header,     Event::stream_ended,               State::bad_header},
    {State::no_header,     Event::given_back,                 State::withdrawn},

    {State::later_version, Event::restarted,                  State::found},
    {State::later_version, Event::given_up,                   State::unknown_version},
    {State::later_version, Event::stream_ended,               State::unknown_version},
    {State::later_version, Event::given_back,                 State::withdrawn},

    {State::awaiting_body, Event::header_read,                State::awaiting_body},
    {State::awaiting_body, Event::last_symbol_seen,           State::decoding},
    {State::awaiting_body, Event::crc_passed,                 State::decoded},
    {State::awaiting_body, Event::restarted,                  State::found},
    {State::awaiting_body, Event::given_up,                   State::bad_crc},
    {State::awaiting_body, Event::stream_ended,               State::truncated},
    {State::awaiting_body, Event::given_back,                 State::withdrawn},

    {State::decoding,      Event::header_read,                State::awaiting_body},
    {State::decoding,      Event::crc_passed,                 State::decoded},
    {State::decoding,      Event::restarted,                  State::found},
    {State::decoding,      Event::given_up,                   State::bad_crc},
    {State::decoding,      Event::stream_ended,               State::bad_crc},
    {State::decoding,      Event::given_back,                 State::withdrawn},
};
// clang-format on

constexpr bool has_ended(State state) { return state >= State::decoded; }

inline State next_state(State state, Event event)
{
    for (const Transition& transition : transitions)
        if (transition.from == state && transition.event == event)
            return transition.to;
    throw std::logic_error("a frame met an event that its state does not allow");
}

} // namespace gr::mucss
