-- The link of link.v, once as plain signals and once, with inverted data, as a pair of record ports.
library ieee;
use ieee.std_logic_1164.all;

package link_types is
  type request is record
    valid : std_logic;
    data  : std_logic_vector(7 downto 0);
  end record;
  type response is record
    ready : std_logic;
  end record;
end package;

library ieee;
use ieee.std_logic_1164.all;
use work.link_types.all;

entity sink is
  port (clk, accepts : in std_logic; link_i : in request; link_o : out response);
end entity;

architecture rtl of sink is
begin
  link_o.ready <= accepts;
end architecture;

library ieee;
use ieee.std_logic_1164.all;
use work.link_types.all;

entity tb is
end entity;

architecture script of tb is
  signal clk          : std_logic := '0';
  signal cycle        : natural := 0;
  signal valid, ready : std_logic;
  signal data         : std_logic_vector(7 downto 0);
  signal inverted     : request;
begin
  clk   <= not clk after 5 ns when cycle < 12 else '0' after 5 ns;
  cycle <= cycle + 1 when rising_edge(clk);

  valid <= '1' when (cycle >= 3 and cycle <= 6) or (cycle >= 8 and cycle <= 10) else 'L';
  ready <= '0' when cycle = 4 or cycle = 5 or cycle = 9 else 'H';
  with cycle select data <=
    x"11" when 3, x"22" when 4 to 6, x"33" when 8, x"44" when 9 to 10, (others => '-') when others;

  inverted <= (valid => valid, data => not data);
  dut : entity work.sink port map (clk => clk, accepts => ready, link_i => inverted, link_o => open);
end architecture;
