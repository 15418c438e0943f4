using System.Globalization;
using System.Text.Json.Nodes;

namespace CertLifecycle.Stores.Import;

/// <summary>Reads one <c>renewal/*.conf</c> of certbot, with the certificate and the account that it names.</summary>
internal sealed class CertbotLineage(string file, SourceFiles read, Move move)
{
    public const string Parameters = "renewalparams";

    private readonly string _name = Path.GetFileNameWithoutExtension(file);
    private ConfigFile _conf = null!;
    private string _root = "";

    public async Task ReadAsync()
    {
        _conf = new ConfigFile(file, await read.TextAsync(file));
        if (_conf.Text("", "cert") is not { } stated || stated.Contains('\0') || Get("authenticator") is null)
        {
            throw SourceFiles.Unreadable(
                file,
                "It is no renewal of certbot: it lacks cert, or authenticator in [renewalparams]."
            );
        }
        var folder = Path.GetDirectoryName(file)!;
        _root = Path.GetFileName(folder).Equals("renewal", StringComparison.OrdinalIgnoreCase)
            ? Path.GetDirectoryName(folder)!
            : Path.GetFullPath(Path.Combine(stated, "..", "..", ".."), folder);
        move.Name(_name, null);

        var names = await ReadCertificateAsync();
        await ReadAccountAsync();
        await new CertbotValidators(_conf, read, move).ReadAsync(names);
        await ReadHooksAsync();
        move.Definition = move.Definition with
        {
            KeyType = ReadKeyType(),
            ReuseKey = IsSet("reuse_key") ? true : null,
            Schedule = ReadSchedule(),
        };
        if (Get("autorenew")?.Equals("False", StringComparison.OrdinalIgnoreCase) == true)
            move.Needs.Add("certbot had autorenew switched off. Resume the renewal if it is wanted.");
        if (IsSet("must_staple"))
            move.LeftOut.Add("must_staple: new certificates do not ask for OCSP stapling.");
        if (IsSet("allow_subset_of_names"))
            move.LeftOut.Add("allow_subset_of_names: an order needs all of its names.");
    }

    private string? Get(string key) => _conf.Text(Parameters, key);

    private bool IsSet(string key) => Get(key)?.Equals("True", StringComparison.OrdinalIgnoreCase) == true;

    // The paths are absolute, and a tree that was copied has its own files.
    private string? Locate(string key) =>
        _conf.Text("", key) is not { } stated ? null
        : stated.Split('/', '\\') is [.., var lineage, var name]
        && Path.Combine(_root, "live", lineage, name) is var own
        && File.Exists(own)
            ? own
        : stated;

    private async Task<List<string>> ReadCertificateAsync()
    {
        var leaf = Locate("cert");
        var chain = Locate("chain");
        var fullChain = Locate("fullchain");
        var key = Locate("privkey");
        move.Sinks.Add(
            Move.Step(
                "pem",
                ("certificatePath", leaf),
                ("chainPath", chain),
                ("fullChainPath", fullChain),
                ("keyPath", key),
                ("overwrite", true)
            )
        );
        var certificate = await read.TryCertificateAsync(
            File.Exists(fullChain) ? fullChain : leaf,
            new() { KeyPath = key, ChainPath = File.Exists(fullChain) || !File.Exists(chain) ? null : chain },
            move.LeftOut
        ) ?? await read.TryCertificateAsync(leaf, new(), []);

        var names =
            certificate is not null ? Move.NamesOf(certificate)
            : _conf.List(Parameters, "domains") is [_, ..] listed ? listed
            : [.. _conf.Keys("webroot_map")];
        move.Definition = move.Definition with { Source = names.Count > 0 ? Move.Names(names) : null };
        if (certificate is null)
        {
            move.Needs.Add(
                $"The certificate {Text.Excerpt(leaf!, 300)} is missing or cannot be read, so resuming orders a new one. "
                    + (
                        names.Count == 0
                            ? "Its names are unknown: give the renewal a source."
                            : "The names are only a hint from the settings: check them."
                    )
            );
            return names;
        }
        move.Certificates.Add(new() { Certificate = certificate });

        // certbot keeps no history but its archive.
        foreach (
            var old in SourceFiles
                .Files(Path.Combine(_root, "archive", _name))
                .Where(path => Path.GetFileName(path).StartsWith("cert", StringComparison.Ordinal))
        )
        {
            if (await read.TryCertificateAsync(old, new(), []) is { } one)
            {
                move.History.Add(
                    new HistoryEntry(one.NotBefore, RenewalOutcome.Issued)
                    {
                        Thumbprint = one.Thumbprint,
                        NotAfter = one.NotAfter,
                    }
                );
            }
        }
        move.History.Sort((left, right) => left.At.CompareTo(right.At));
        return names;
    }

    private async Task ReadAccountAsync()
    {
        var accounts = Path.Combine(_root, "accounts");
        var folder = !Directory.Exists(accounts)
            ? null
            : Directory
                .EnumerateDirectories(
                    accounts,
                    "*",
                    new EnumerationOptions { RecurseSubdirectories = true, MaxRecursionDepth = 10 }
                )
                .FirstOrDefault(path => Path.GetFileName(path) == Get("account"));
        var registration = await SourceFiles.TryAsync(
            folder is null ? null : Path.Combine(folder, "regr.json"),
            read.JsonAsync,
            move.LeftOut
        );
        move.AccountKey = AccountKeys.FromJwk(
            await SourceFiles.TryAsync(
                folder is null ? null : Path.Combine(folder, "private_key.json"),
                read.JsonAsync,
                move.LeftOut
            )
        );
        move.Email = (
            registration["body"]["contact"].Texts.FirstOrDefault()?.Replace("mailto:", "", StringComparison.Ordinal)
            ?? _conf.List(Parameters, "email").FirstOrDefault()
        );
        move.Issuer = move
            .Issuer.With("preferredChain", Get("preferred_chain"))
            .With("profile", Get("required_profile") ?? Get("preferred_profile"));
        move.ChooseCa(CaAddresses.FindPublic(Get("server"), null) ?? Get("server"), registration["uri"].Text);
    }

    private async Task ReadHooksAsync()
    {
        var defaults = await SourceFiles.TryAsync(
            Path.Combine(_root, "cli.ini"),
            async path => new ConfigFile(path, await read.TextAsync(path), allowsFlags: true),
            move.Needs
        );
        var installer = Get("installer")?.ToLowerInvariant();
        var reload = installer switch
        {
            "nginx" => "nginx -s reload",
            "apache" => "apachectl graceful",
            _ => null,
        };
        if (reload is null && installer is not (null or "none" or "null"))
        {
            move.Needs.Add(
                $"There is no installer like certbot's '{Text.Excerpt(installer, 60)}'. Add a hook that does its work."
            );
        }

        move.Hooks.AddRange(
            Commands("deploy", "renew_hook", "deploy_hook")
                .Prepend(reload)
                .OfType<string>()
                .Select(command =>
                    Move.Step(
                        "shell",
                        ("command", command),
                        ("onEvents", new JsonArray("created", "renewed")),
                        ("timeout", 300),
                        ("runInDryRun", false)
                    )
                )
        );
        move.Definition = move.Definition with { PreExecution = Scripts("pre"), PostExecution = Scripts("post") };

        List<Step> Scripts(string stage) =>
            [.. Commands(stage, $"{stage}_hook").Select(command => Move.Step("shell", ("command", command)))];

        IEnumerable<string> Commands(string stage, params string[] keys) =>
            SourceFiles
                .Files(Path.Combine(_root, "renewal-hooks", stage))
                .Where(path =>
                    !path.EndsWith('~')
                    && (OperatingSystem.IsWindows() || File.GetUnixFileMode(path).HasFlag(UnixFileMode.UserExecute))
                )
                .Select(ShellQuote.ToRun)
                .Union(
                    keys.Select(Get)
                        .Concat(
                            keys.Select(key => defaults?.Text("", key.Replace('_', '-')) ?? defaults?.Text("", key))
                        )
                        .OfType<string>()
                        .Take(1)
                );
    }

    private KeyType ReadKeyType() =>
        Get("key_type")?.ToLowerInvariant() == "ecdsa"
            ? Get("elliptic_curve")?.ToLowerInvariant() switch
            {
                "secp384r1" => KeyType.P384,
                "secp521r1" => KeyType.P521,
                _ => KeyType.P256,
            }
            : (int.TryParse(Get("rsa_key_size"), CultureInfo.InvariantCulture, out var size) ? size : 0) switch
            {
                <= 2048 => KeyType.Rsa2048,
                <= 3072 => KeyType.Rsa3072,
                < 8192 => KeyType.Rsa4096,
                _ => KeyType.Rsa8192,
            };

    private RenewalSchedule? ReadSchedule()
    {
        // With no interval of its own, certbot renews at two thirds of the lifetime, as we do without RenewalDays.
        if (_conf.Text("", "renew_before_expiry") is not { } text)
            return new RenewalSchedule { RenewalDays = 0 };
        var words = text.ToLowerInvariant().Split(' ', StringSplitOptions.RemoveEmptyEntries);
        var unit =
            words is [_, var word]
                ? word.TrimEnd('s') switch
                {
                    "hour" => 1 / 24.0,
                    "day" => 1,
                    "week" => 7,
                    "month" => 30,
                    "year" => 365,
                    _ => 0,
                }
            : words is [_] ? 1
            : 0;
        if (
            unit > 0
            && double.TryParse(words[0], CultureInfo.InvariantCulture, out var count)
            && count * unit is > 0.001 and <= 36_500
        )
        {
            return new RenewalSchedule { RenewalIntervalDays = count * unit };
        }
        move.LeftOut.Add(
            $"renew_before_expiry: '{Text.Excerpt(text, 60)}' is not a number and a unit, so the usual schedule holds."
        );
        return null;
    }
}
