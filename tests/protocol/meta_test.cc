// The replies are those of memcached 1.6.45, unless a case says otherwise.
#include <doctest/doctest.h>

#include "protocol/exchange.h"

namespace ringcache::protocol {
namespace {

TEST_CASE("meta: mg") {
  check_exchanges({
      {"mg hit\r\n", "HD\r\n"},
      {"mg hit v\r\n", "VA 2\r\n41\r\n"},
      {"mg hit s v f c t k Oab\r\n", "VA 2 s2 f5 c2 t-1 khit Oab\r\n41\r\n"},
      {"mg hit h\r\n", "HD h0\r\n"},
      {"mg hit t T30\r\n", "HD t-1\r\n"},
      {"mg hit T30 t\r\n", "HD t30\r\n"},
      {"mg hit v q\r\n", "VA 2\r\n41\r\n"},
      {"mg hit u Pa Lb\r\n", "HD\r\n"},
      {"mg aGl0 b v\r\n", "VA 2\r\n41\r\n"},
      {"mg miss v\r\n", "EN\r\n"},
      {"mg miss k Oab s\r\n", "EN kmiss Oab\r\n"},
      {"mg miss q\r\nmn\r\n", "MN\r\n"},
      {"mg " + kLongest + "\r\n", "EN\r\n"},
      {"mg AAo= b k\r\n", "EN kAAo= b\r\n"},
      {"mg  hit  v \r\n", "VA 2\r\n41\r\n"},
  });
}

TEST_CASE("meta: ms, md and ma") {
  check_exchanges({
      {"ms k 1\r\nx\r\n", "HD\r\n"},
      {"ms k 0\r\n\r\n", "HD\r\n"},
      {"ms k 1 c k Oab\r\nx\r\n", "HD c3 kk Oab\r\n"},
      {"ms k 3 s\r\nabc\r\n", "HD s3\r\n"},
      {"ms k 1 q\r\nx\r\n", ""},
      {"ms hit 1 ME q\r\nx\r\n", "NS\r\n"},
      {"ms k 1 MR\r\nx\r\n", "NS\r\n"},
      {"ms hit 1 MA\r\nx\r\n", "HD\r\n"},
      {"ms k 1 MP\r\nx\r\n", "NS\r\n"},
      {"ms hit 1 C2\r\nx\r\n", "HD\r\n"},
      {"ms hit 1 C9 k\r\nx\r\n", "EX khit\r\n"},
      {"ms k 1 C9\r\nx\r\n", "NF\r\n"},
      {"md hit\r\n", "HD\r\n"},
      {"md hit q\r\n", ""},
      {"md k q\r\n", "NF\r\n"},
      {"md hit C9\r\n", "EX\r\n"},
      {"md hit k Oab\r\n", "HD khit Oab\r\n"},
      {"ma hit\r\n", "HD\r\n"},
      {"ma hit v\r\n", "VA 2\r\n42\r\n"},
      {"ma hit v D9 t c\r\n", "VA 2 t-1 c3\r\n50\r\n"},
      {"ma hit v MD\r\n", "VA 2\r\n40\r\n"},
      {"ma hit v M- D40\r\n", "VA 1\r\n1\r\n"},
      {"ma hit q\r\n", ""},
      {"ma k\r\n", "NF\r\n"},
      {"ma k q k\r\n", "NF kk\r\n"},
      {"me k\r\n", "EN\r\n"},
      {"mn\r\n", "MN\r\n"},
  });
}

TEST_CASE("meta: errors leave the stream in step") {
  check_exchanges({
      {"mg\r\n", "CLIENT_ERROR bad command line format\r\n"},
      {"mg " + kTooLong + "\r\n", "CLIENT_ERROR bad command line format\r\n"},
      {"mg hit v v\r\n", "CLIENT_ERROR duplicate flag\r\n"},
      {"mg hit Y\r\n", "CLIENT_ERROR invalid flag\r\n"},
      {"mg hit Tx\r\n", "CLIENT_ERROR bad token in command line format\r\n"},
      {"mg hit Nx\r\n", "CLIENT_ERROR bad token in command line format\r\n"},
      {"mg hit Oxxxxxxxxxxxxxxxxxxxxxxxxxxxxxxxx\r\n", "CLIENT_ERROR opaque token too long\r\n"},
      {"mg !!!! b\r\n", "CLIENT_ERROR error decoding key\r\n"},
      {"mg aGl b\r\n", "CLIENT_ERROR error decoding key\r\n"},
      {"mg hit v q s f c t k h l u Oa Pa La T1 N1 R1 E1 I x\r\n",
       "CLIENT_ERROR options flags are too long\r\n"},
      {"ms\r\n", "CLIENT_ERROR bad command line format\r\n"},
      {"ms k\r\n", "CLIENT_ERROR bad command line format\r\n"},
      {"ms k x\r\n", "CLIENT_ERROR bad command line format\r\n"},
      {"ms k -1\r\n", "CLIENT_ERROR bad command line format\r\n"},
      {"ms " + kTooLong + " 3\r\nabc\r\n", "CLIENT_ERROR bad command line format\r\n"},
      {"ms k 3 Y\r\nabc\r\n", "CLIENT_ERROR invalid flag\r\n"},
      {"ms k 3 Fx\r\nabc\r\n", "CLIENT_ERROR bad command line format\r\n"},
      {"ms k 3 Cx\r\nabc\r\n", "CLIENT_ERROR bad token in command line format\r\n"},
      {"ms k 3 MX\r\nabc\r\n", "CLIENT_ERROR invalid mode for ms M token\r\n"},
      {"ms k 3 q\r\nabcdemn\r\n", "CLIENT_ERROR bad data chunk\r\nMN\r\n"},
      {"md\r\n", "CLIENT_ERROR bad command line format\r\n"},
      {"md hit Y\r\n", "CLIENT_ERROR invalid flag\r\n"},
      {"ma\r\n", "CLIENT_ERROR bad command line format\r\n"},
      {"ma hit Y\r\n", "CLIENT_ERROR invalid or duplicate flag\r\n"},
      {"ma hit Dx\r\n", "CLIENT_ERROR invalid or duplicate flag\r\n"},
      {"ma hit MX\r\n", "CLIENT_ERROR invalid mode for ma M token\r\n"},
      {"me\r\n", "CLIENT_ERROR bad command line format\r\n"},
      {"mx hit\r\n", "ERROR\r\n"},
  });
}

}  // namespace
}  // namespace ringcache::protocol
