-- Signals of many VHDL types, each a known function of the number of clock edges so far.
library ieee;
use ieee.std_logic_1164.all;
use ieee.numeric_std.all;

entity wave_leaf is
  port (d : in std_logic_vector(3 downto 0); q : out std_logic);
end;

architecture rtl of wave_leaf is
begin
  q <= d(0);
end;

library ieee;
use ieee.std_logic_1164.all;
use ieee.numeric_std.all;

entity wave_shapes is
end;

architecture sim of wave_shapes is
  type state_t is (idle, busy, done);
  type request_t is record
    valid : std_logic;
    addr : std_logic_vector;
  end record;
  type requests_t is array (natural range <>) of request_t(addr(7 downto 0));
  type memory_t is array (2 to 3) of std_logic_vector(7 downto 0);
  type matrix_t is array (0 to 1, 1 downto 0) of std_logic;

  signal clk : std_logic;
  signal count : unsigned(7 downto 0) := (others => '0');
  signal ascending : std_logic_vector(0 to 7);
  signal nine : std_logic_vector(8 downto 0) := "UX01ZWLH-";
  signal weak : std_logic;
  signal flag : boolean;
  signal plain : bit;
  signal number : integer := 0;
  signal state : state_t;
  signal strong : X01;
  signal request : request_t(addr(7 downto 0));
  signal requests : requests_t(0 to 1);
  signal mem : memory_t;
  signal matrix : matrix_t := ("01", "10");
  signal nothing : std_logic_vector(0 downto 1);
  signal ratio : real := 0.5;
  signal delay : time := 1 ns;
begin
  process
  begin
    wait for 2 ns;
    clk <= 'L';
    wait for 3 ns;
    for cycle in 1 to 100 loop
      clk <= 'H';
      wait for 5 ns;
      clk <= '0';
      wait for 5 ns;
    end loop;
    wait;
  end process;

  process (clk)
  begin
    if rising_edge(clk) then
      count <= count + 1;
      number <= number - 1;
      ratio <= ratio + 1.0;
    end if;
  end process;

  ascending <= std_logic_vector(count);
  weak <= 'H' when count(0) = '1' else 'L';
  flag <= count(0) = '1';
  plain <= to_bit(count(0));
  strong <= count(0);
  state <= state_t'val(to_integer(count) mod 3);
  request <= (count(0), ascending);
  requests(1) <= request;
  mem(3) <= ascending;

  lanes : for lane in 0 to 1 generate
    leaf : entity work.wave_leaf port map (d => ascending(4 * lane to 4 * lane + 3), q => open);
  end generate;
end;
