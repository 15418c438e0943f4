using System.Text.Json.Nodes;

namespace CertLifecycle.Stores.Import;

/// <summary>Finds the sinks and hooks that do what simple-acme's store and installation plugins did.</summary>
internal sealed class SimpleAcmeOutputs(Loose renewal, SimpleAcmeSecrets secrets, Move move)
{
    /// <summary>Returns the certificates that it finds where they were stored.</summary>
    public async Task<List<IssuedCertificate>> ReadAsync(SourceFiles read, IEnumerable<string?> thumbprints)
    {
        move.Sinks.AddRange(renewal["StorePluginOptions"].Items.Select(ToSink).OfType<Step>());
        move.Hooks.AddRange(renewal["InstallationPluginOptions"].Items.Select(ToHook).OfType<Step>());

        List<IssuedCertificate?> found = [];
        foreach (var json in move.Sinks.Select(sink => sink.Json))
        {
            var password = (json.String("password") ?? json.String("keyPassword"))?.Split(':', 2)
                is ["literal", var text]
                ? text
                : null;
            found.Add(
                await read.TryCertificateAsync(
                    json.String("fullChainPath") ?? json.String("path"),
                    new() { KeyPath = json.String("keyPath"), Password = password },
                    []
                )
            );
        }
        foreach (
            var thumbprint in thumbprints
                .OfType<string>()
                .Where(_ => OperatingSystem.IsWindows() && move.Sinks.Exists(sink => sink.Type == "windows-store"))
        )
        {
            try
            {
                found.Add((await CertificateReader.ReadAsync(thumbprint, null, read.Cancellation)).Certificate);
            }
            catch (CertLifecycleException)
            {
                // The report says that it was not found.
            }
        }
        return [.. found.OfType<IssuedCertificate>()];
    }

    private Step? ToSink(Loose store)
    {
        var plugin = SimpleAcmeRenewal.PluginOf(store);
        var folder = store["Path"].Text is { } path ? Environment.ExpandEnvironmentVariables(path) : null;
        if (folder is null && plugin is "e57c70e4" or "2a2c576f" or "af1f77b6")
        {
            move.Needs.Add(
                "A store has no Path, so it took the default in the program's settings.json, and perhaps its password too. Set the sink's paths."
            );
        }

        // PKCS#12 files get the encryption that every version of Windows can read.
        return plugin switch
        {
            "e57c70e4" => Move.Step(
                "pem",
                ("certificatePath", File("-crt.pem")),
                ("fullChainPath", File("-chain.pem")),
                ("chainPath", File("-chain-only.pem")),
                ("keyPath", File("-key.pem")),
                ("keyPassword", secrets.ToSetting(store["PemPassword"], "password of the PEM key")),
                ("overwrite", true)
            ),
            "2a2c576f" => Pkcs12(("path", File(".pfx")), store["PfxPassword"]),
            "af1f77b6" => Pkcs12(("perHostFolder", folder), store["PfxPasswordProtected"]),
            "e30adc8e" or "95ee94e7" => Move.Step(
                "windows-store",
                ("location", plugin == "e30adc8e" ? "machine" : "user"),
                ("store", store["StoreName"].Text ?? (plugin == "e30adc8e" && HasWebHosting() ? "WebHosting" : "My")),
                ("keyRead", Move.List(store["AclRead"].Texts)),
                ("keyFullControl", Move.List(store["AclFullControl"].Texts)),
                ("removePrevious", store["KeepExisting"].Flag != true)
            ),
            "cfdd7caa" => null,
            _ => Lack(
                    plugin switch
                    {
                        "221310a3" => "p7b",
                        "dbfa91e2" => "keyvault",
                        _ => $"simple-acme-{plugin}",
                    },
                    "store"
                )
                .With("path", folder),
        };

        Step Pkcs12((string, JsonNode?) place, Loose password) =>
            Move.Step(
                "pkcs12",
                place,
                ("password", secrets.ToSetting(password, "password of the PFX store")),
                ("legacy", true),
                ("overwrite", true)
            );

        string? File(string ending)
        {
            var target = renewal["TargetPluginOptions"];
            var name = store["FileName"].Text
                ?? (
                    move.Definition.Split is null
                        ? target["CommonName"].Text ?? target["AlternativeNames"].Texts.FirstOrDefault()
                        : null
                )
                ?? "{name}";
            return folder is null
                ? null
                : $"{folder.TrimEnd('/', '\\')}{(folder.Contains('\\') ? '\\' : '/')}{name.Replace('*', '_')}{ending}";
        }
    }

    private Step? ToHook(Loose installer) =>
        SimpleAcmeRenewal.PluginOf(installer) switch
        {
            // Without parameters of its own, our script hook would pass Horizon's.
            "3bb22c70" => Move.Step(
                "script",
                ("path", installer["Script"].Text),
                ("parameters", installer["ScriptParameters"].Text ?? " ")
            ),
            "ea6a5be3" or "13058a79" => Move.Step(
                "iis",
                ("siteId", installer["SiteId"].Text),
                ("newBindingAddress", installer["NewBindingIp"].Text),
                ("newBindingPort", installer["NewBindingPort"].Text)
            ),
            "aecc502c" => null,
            var plugin => Lack($"simple-acme-{plugin}", "installer"),
        }
            is var hook
        && hook?.Json.String("parameters")?.Contains("vault://json", StringComparison.OrdinalIgnoreCase) == true
            ? Needing(hook)
            : hook;

    private static bool HasWebHosting() => !OperatingSystem.IsWindows() || System.IO.File.Exists(IisSites.DefaultPath);

    private Step Needing(Step hook)
    {
        move.Needs.Add(
            "A script's parameters take a secret from simple-acme's vault. Put it into a variable, and write {vault://environment/NAME}."
        );
        return hook;
    }

    private Step Lack(string type, string kind)
    {
        move.Needs.Add(
            $"There is no {kind} like '{Text.Excerpt(type, 60)}'. Remove that step, or put a hook in its place."
        );
        return new Step(type);
    }
}
