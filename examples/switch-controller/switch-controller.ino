// The switch controller of a capacitive I-V tracer. README.md gives the
// protocol and the wiring. It has never run on real hardware.
//
// At rest the discharge switch is closed. Every other state ends by itself, so a
// host that crashes or is unplugged leaves the bank discharging.

const int CHANNELS = 1;  // 2 for a twin load, whose switches share these pins

const int PIN_PRECHARGE = 4;  // Sw1 and Sw2; high closes them
const int PIN_HOLD = 5;       // high opens Sw3, so a dead controller discharges
const int PIN_CHARGE = 6;     // Sw4; high connects the device
const int PIN_TRIGGER = 7;    // the multimeters trigger on its falling edge
const int PIN_BANK[2] = {A0, A1};

const long FULL_SCALE_MV = 100000;  // the bank voltage that the divider turns into the top reading
const long SAFE_MV = 1000;
const unsigned long DEAD_TIME_MS = 20;  // longer than any switch takes to open
const unsigned long ARMED_MS = 5000;

bool precharged = false;
unsigned long prechargedAt = 0;
char line[40];
unsigned int length = 0;

long bankMillivolts(int channel) { return analogRead(PIN_BANK[channel]) * FULL_SCALE_MV / 1023; }

bool banksEmpty() {
  for (int c = 0; c < CHANNELS; c++) {
    if (bankMillivolts(c) > SAFE_MV) return false;
  }
  return true;
}

void discharge() {
  digitalWrite(PIN_CHARGE, LOW);
  digitalWrite(PIN_PRECHARGE, LOW);
  delay(DEAD_TIME_MS);
  digitalWrite(PIN_HOLD, LOW);
  digitalWrite(PIN_TRIGGER, HIGH);
  precharged = false;
}

const char *precharge(long ms) {
  if (ms <= 0 || ms > 30000) return "ERR time";
  if (!banksEmpty()) return "ERR charged";
  digitalWrite(PIN_HOLD, HIGH);
  delay(DEAD_TIME_MS);
  digitalWrite(PIN_PRECHARGE, HIGH);
  delay(ms);
  digitalWrite(PIN_PRECHARGE, LOW);
  delay(DEAD_TIME_MS);
  precharged = true;
  prechargedAt = millis();
  return "OK";
}

const char *charge(long ms) {
  if (ms <= 0 || ms > 5000) return "ERR time";
  if (!precharged) return "ERR not-precharged";
  digitalWrite(PIN_CHARGE, HIGH);
  digitalWrite(PIN_TRIGGER, LOW);
  delay(ms + 2);  // the meters' last reading must still see the device
  discharge();
  return "OK";
}

void obey() {
  const char *tag = strtok(line, " \r");
  const char *command = strtok(NULL, " \r");
  const char *argument = strtok(NULL, " \r");
  if (command == NULL) return;
  long ms = argument == NULL || strlen(argument) > 6 ? 0 : atol(argument);

  Serial.print(tag);
  Serial.print(" ");
  if (strcmp(command, "ID") == 0) {
    Serial.print("OK ivstream-switch 1 ");
    Serial.print(CHANNELS);
  } else if (strcmp(command, "STATE") == 0) {
    Serial.print(precharged ? "OK precharged" : banksEmpty() ? "OK discharged" : "OK discharging");
    for (int c = 0; c < CHANNELS; c++) {
      Serial.print(" ");
      Serial.print(bankMillivolts(c));
    }
  } else if (strcmp(command, "PRECHARGE") == 0) {
    Serial.print(precharge(ms));
  } else if (strcmp(command, "CHARGE") == 0) {
    Serial.print(charge(ms));
  } else if (strcmp(command, "DISCHARGE") == 0) {
    discharge();
    Serial.print("OK");
  } else {
    Serial.print("ERR command");
  }
  Serial.print("\r\n");
}

void setup() {
  digitalWrite(PIN_TRIGGER, HIGH);
  pinMode(PIN_PRECHARGE, OUTPUT);
  pinMode(PIN_HOLD, OUTPUT);
  pinMode(PIN_CHARGE, OUTPUT);
  pinMode(PIN_TRIGGER, OUTPUT);
  discharge();
  Serial.begin(115200);
}

void loop() {
  if (precharged && millis() - prechargedAt > ARMED_MS) discharge();
  if (Serial.available() == 0) return;
  char c = Serial.read();
  if (c != '\n') {
    if (length < sizeof line) line[length++] = c;
    return;
  }
  if (length < sizeof line) {  // a longer line is noise
    line[length] = '\0';
    obey();
  }
  length = 0;
}
