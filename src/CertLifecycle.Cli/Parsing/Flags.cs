namespace CertLifecycle.Cli;

/// <summary>Every flag of the tool.</summary>
internal static class Flags
{
    // Every command.
    public static readonly Flag Store = new(
        "--store",
        "DIR|URL",
        "A folder, or a postgresql:// URL. The default is CERTLIFECYCLE_STORE, or else the data folder."
    );
    public static readonly Flag CaBundle = new("--ca-bundle", "FILE", "The PEM roots of a private CA's own HTTPS.");
    public static readonly Flag Json = new("--json", null, "Print the result as JSON.");
    public static readonly Flag Verbose = new("--verbose", null, "Log every step.");

    // Selecting and running renewals.
    public static readonly Flag Id = new("--id", "ID", "The renewal's id.");
    public static readonly Flag FriendlyName = new(
        "--friendlyname",
        "NAME",
        "The renewal's label. Where it selects, a pattern with *, ? and commas.",
        "--friendly-name"
    );
    public static readonly Flag Force = new("--force", null, "Renew although nothing is due.");
    public static readonly Flag NoCache = new(
        "--nocache",
        null,
        "Order although a recent certificate could serve.",
        "--no-cache"
    );
    public static readonly Flag DryRun = new("--dry-run", null, "Rehearse, and change nothing.");
    public static readonly Flag Yes = new("--yes", null, "Do not ask on a terminal.");
    public static readonly Flag NoTask = new("--notaskscheduler", null, "Do not create the periodic task.");
    public static readonly Flag Reason = new(
        "--reason",
        "REASON",
        "unspecified, keycompromise, cacompromise, affiliationchanged, superseded or cessationofoperation."
    );

    // The ACME issuer.
    public static readonly Flag Directory = new(
        "--directory",
        "URL",
        "The CA's ACME directory, or letsencrypt, letsencrypt-staging, google or zerossl."
    );
    public static readonly Flag Profile = new(
        "--profile",
        "NAME",
        "The profile at Horizon, whose address is HRZ_ENDPOINT."
    );
    public static readonly Flag Account = new("--account", "EMAIL", "The address of the ACME account.", "--email");
    public static readonly Flag AcceptTos = new(
        "--accept-tos",
        null,
        "Accept the CA's terms of service.",
        "--accepttos"
    );
    public static readonly Flag EabKeyId = new(
        "--eab-key-id",
        "ID",
        "The key id of an external account binding.",
        "--eab-kid",
        "--eab-key-identifier"
    );
    public static readonly Flag EabKey = new(
        "--eab-key",
        "SECRET",
        "Its MAC key, env:NAME or file:PATH.",
        "--eab-hmac",
        "--eab-hmac-key"
    );
    public static readonly Flag AcmeProfile = new(
        "--acme-profile",
        "NAME",
        "A certificate profile that the CA advertises."
    );
    public static readonly Flag PreferredChain = new(
        "--preferred-chain",
        "NAME",
        "The common name of the chain's topmost issuer."
    );

    public static readonly Flag Lifetime = new(
        "--lifetime",
        "DURATION",
        "Ask for a certificate that lasts so long, such as 30d or 12h. Not every CA allows that."
    );

    // The certificate.
    public static readonly Flag CommonName = new("--cn", "NAME", "The subject's common name.");
    public static readonly Flag DnsNames = new("--dns-names", "NAMES", "DNS names, separated by commas.", "--dnsnames")
    {
        Repeats = true,
    };
    public static readonly Flag Ip = new("--ip", "ADDRESSES", "IP addresses, separated by commas.") { Repeats = true };
    public static readonly Flag KeyType = new(
        "--key-type",
        "TYPE",
        "p256, p384, p521, rsa2048, rsa3072, rsa4096 or rsa8192."
    );
    public static readonly Flag Interval = new("--renewal-interval", "DAYS", "Renew this many days before expiry.");
    public static readonly Flag AllowSubset = new(
        "--allow-subset-of-names",
        null,
        "Renew without the names that cannot be validated, and try those again later."
    );

    // Validators.
    public static readonly Flag HttpPort = new("--http-01-port", "PORT", "Answer http-01 on this port.");
    public static readonly Flag TlsPort = new(
        "--tls-alpn-01-port",
        "PORT",
        "Answer tls-alpn-01 on this port. With no way of validating given, 443 and then 80 are used."
    );
    public static readonly Flag Listen = new("--listen", "ADDRESS", "The address of those ports. The default is all.");
    public static readonly Flag WebRoot = new("--webroot", "DIR", "Answer http-01 through a web server's folder.");
    public static readonly Flag DnsProvider = new(
        "--dns-01-provider",
        "CODE",
        "Answer dns-01 through this provider, with lego's variables."
    );
    public static readonly Flag DnsResolvers = new(
        "--dns-resolvers",
        "HOST:PORT",
        "The resolvers to ask, separated by commas."
    )
    {
        Repeats = true,
    };
    public static readonly Flag DnsWait = new(
        "--dns-wait",
        "SECONDS",
        "Wait this long in place of asking the name servers."
    );
    public static readonly Flag NoWarmUp = new(
        "--no-warmup",
        null,
        "Do not fetch the answers before the CA does, in this run."
    );

    // Sinks and hooks.
    public static readonly Flag Cert = new(
        "--cert",
        "FILE",
        "The certificate in PEM, with its chain unless --ca-chain is given.",
        "--out-cert"
    );
    public static readonly Flag Key = new("--key", "FILE", "The private key in PEM.", "--out-key");
    public static readonly Flag Chain = new("--ca-chain", "FILE", "The issuers in PEM.");
    public static readonly Flag FullChain = new("--fullchain", "FILE", "The certificate and its issuers in PEM.");
    public static readonly Flag Pfx = new("--pfx", "FILE", "A PKCS#12 file.");
    public static readonly Flag PfxPassword = new(
        "--pfx-pwd",
        "SECRET",
        "Its password, env:NAME or file:PATH.",
        "--pfxpwd"
    );
    public static readonly Flag Jks = new("--jks", "FILE", "A Java keystore.");
    public static readonly Flag JksPassword = new("--jks-pwd", "SECRET", "The keystore's password.");
    public static readonly Flag JksAlias = new("--jks-alias", "ALIAS", "The entry in the keystore.");
    public static readonly Flag JksKeyPassword = new(
        "--jks-key-pwd",
        "SECRET",
        "The entry's own password.",
        "--jks-alias-pwd"
    );
    public static readonly Flag WinStore = new("--win-store-save", null, "Save to the Windows store MY.");
    public static readonly Flag WinMachine = new(
        "--win-machine-store",
        null,
        "Use the machine's store, not the user's."
    );
    public static readonly Flag WinTpm = new("--win-use-tpm", null, "Make the key in the TPM.");
    public static readonly Flag Overwrite = new("--overwrite", null, "Replace files that are not from this renewal.");
    public static readonly Flag Hook = new("--hook", "COMMAND", "A shell command to run after the files are written.")
    {
        Repeats = true,
    };
    public static readonly Flag Script = new(
        "--script",
        "FILE",
        "A script that gets the serial number, fingerprint, subject and issuer."
    );
    public static readonly Flag Discovery = new(
        "--discovery",
        "CAMPAIGN",
        "Report the certificate to this campaign at Horizon."
    );

    // WebRA requests.
    public static readonly Flag Ou = new("--ou", "UNITS", "Organizational units, separated by commas.")
    {
        Repeats = true,
    };
    public static readonly Flag Emails = new("--emails", "ADDRESSES", "E-mail addresses, as alternative names.")
    {
        Repeats = true,
    };
    public static readonly Flag MsGuid = new("--ms-guid", "GUID", "The Active Directory object's GUID.");
    public static readonly Flag MsSid = new("--ms-sid", "SID", "The Active Directory security identifier.");
    public static readonly Flag Owner = new("--owner", "NAME", "The owner in Horizon.");
    public static readonly Flag Team = new("--team", "NAME", "The team in Horizon.");
    public static readonly Flag Contact = new("--contact-email", "EMAIL", "Whom Horizon writes to.");
    public static readonly Flag Labels = new("--labels", "KEY:VALUE", "Labels, separated by commas.")
    {
        Repeats = true,
    };
    public static readonly Flag Now = new("--now", null, "Wait until an operator has reviewed the request.");

    // A certificate to read.
    public static readonly Flag InCert = new(
        "--in-cert",
        "FILE",
        "A certificate in PEM, DER, PKCS#12 or JKS, or a thumbprint in the Windows store."
    );
    public static readonly Flag InKey = new("--in-key", "FILE", "Its key, if that is in another file.");
    public static readonly Flag InPfxPassword = new(
        "--in-pfx-pwd",
        "SECRET",
        "The password of the PKCS#12 file or encrypted key, env:NAME or file:PATH."
    );
    public static readonly Flag InJksPassword = new("--in-jks-pwd", "SECRET", "The keystore's password.");
    public static readonly Flag InJksAlias = new("--in-jks-alias", "ALIAS", "The entry in the keystore.");
    public static readonly Flag InJksKeyPassword = new("--in-jks-alias-pwd", "SECRET", "The entry's own password.");

    // Flags of single commands.
    public static readonly Flag CaHttpPort = new(
        "--ca-http-port",
        "PORT",
        "The port on which the CA asks for http-01, if not 80."
    );
    public static readonly Flag CaTlsPort = new(
        "--ca-tls-port",
        "PORT",
        "The port on which the CA asks for tls-alpn-01, if not 443."
    );
    public static readonly Flag Request = new("--request", null, "Withdraw only its pending request.");
    public static readonly Flag Step = new(
        "--step",
        "PLACE",
        "Such as issuer or sinks[0]. A list's name alone, such as hooks, adds a step."
    );
    public static readonly Flag Type = new("--type", "TYPE", "Make it a new step of this type.");
    public static readonly Flag Set = new("--set", "NAME=VALUE", "Change a setting. A list is written [\"a\",\"b\"].")
    {
        Repeats = true,
    };
    public static readonly Flag Unset = new("--unset", "NAME", "Remove a setting.") { Repeats = true };
    public static readonly Flag Remove = new("--remove", null, "Remove it.");
    public static readonly Flag From = new("--from", "PATH", "The other client's folder, or one file of it.");
    public static readonly Flag IisConfig = new(
        "--iis-config",
        "FILE",
        "An applicationHost.config, in place of this machine's."
    );
    public static readonly Flag Domain = new("--domain", "NAME", "A certificate's name, or a renewal's id.");
    public static readonly Flag Limit = new("--limit", "COUNT", "How many rows, up to 1000. The default is 50.");
    public static readonly Flag Print = new("--print", null, "Print it in place of installing it.", "--dry-run");
    public static readonly Flag Scheduler = new(
        "--scheduler",
        "KIND",
        "systemd, cron or windows. The default is what this machine has."
    );
    public static readonly Flag UnitFolder = new(
        "--unit-folder",
        "DIR",
        "Where systemd's units go, in place of the usual folder."
    );
}
