//! A NUCLEO-F334R8 with its transceiver on PA12 (DE), PA9 (DI) and PA10 (RO). The UART drives DE.

mod stm32;

use embassy_stm32::{
    rcc::{APBPrescaler, Hse, HseMode, LsConfig, Pll, PllMul, PllPreDiv, PllSource, Sysclk, mux},
    time::mhz,
    usart::BufferedUart,
};
use embassy_time::Delay;
use jeton_firmware::Endpoint;
use jeton_protocol::Config;

pub struct Line(BufferedUart<'static>);

impl Line {
    /// Starts the chip, at 72 MHz from the 8 MHz of the board's ST-Link, and completes `config`.
    pub fn open(config: &mut Config) -> Result<Self, &'static str> {
        let mut clocks = embassy_stm32::Config::default();
        clocks.rcc.hse = Some(Hse { freq: mhz(8), mode: HseMode::Bypass });
        clocks.rcc.pll =
            Some(Pll { src: PllSource::HSE, prediv: PllPreDiv::DIV1, mul: PllMul::MUL9 });
        (clocks.rcc.sys, clocks.rcc.apb1_pre) = (Sysclk::PLL1_P, APBPrescaler::DIV2);
        // By default this chip clocks USART1 from APB1, where Embassy reckons with APB2.
        clocks.rcc.mux.usart1sw = mux::Usart1sw::SYS;
        clocks.rcc.ls = LsConfig::off();
        let chip = embassy_stm32::init(clocks);
        config.seed = stm32::chip_id();

        let ([tx, rx], format) = (stm32::BUFFERS.take(), stm32::uart_config(&config.bus));
        let (uart, irqs) = (chip.USART1, stm32::Irqs);
        BufferedUart::new_with_de(uart, chip.PA10, chip.PA9, chip.PA12, irqs, tx, rx, format)
            .map(Self)
            .or(Err(stm32::BAD_BAUD))
    }

    pub async fn run(self, endpoint: &Endpoint) -> ! {
        let (tx, rx) = self.0.split();
        endpoint.run_without_pin(rx, tx, crate::now, Delay).await
    }
}
