namespace CertLifecycle.Cli;

/// <summary>Turns flags into sink steps, which the engine then checks.</summary>
internal static class SinkFlags
{
    public static async Task<List<Step>> ReadAsync(Arguments arguments, CancellationToken cancellationToken)
    {
        CheckDependency(arguments, Flags.Pfx, needs: Flags.PfxPassword);
        CheckDependency(arguments, Flags.PfxPassword, needs: Flags.Pfx);
        CheckDependency(arguments, Flags.Jks, needs: Flags.JksPassword);
        CheckDependency(arguments, Flags.Jks, needs: Flags.JksAlias);
        CheckDependency(arguments, Flags.JksPassword, needs: Flags.Jks);
        CheckDependency(arguments, Flags.WinMachine, needs: Flags.WinStore);
        CheckDependency(arguments, Flags.WinTpm, needs: Flags.WinStore);

        List<Step> sinks = [];
        if (arguments.HasAny(Flags.Cert, Flags.Key, Flags.Chain, Flags.FullChain))
            sinks.Add(Pem(arguments));
        if (arguments.Has(Flags.Pfx))
            sinks.Add(await Pkcs12Async(arguments, cancellationToken));
        if (arguments.Has(Flags.Jks))
            sinks.Add(await JksAsync(arguments, cancellationToken));
        if (arguments.Has(Flags.WinStore))
            sinks.Add(WindowsStore(arguments));

        return sinks;
    }

    private static void CheckDependency(Arguments arguments, Flag flag, Flag needs)
    {
        if (arguments.Has(flag) && !arguments.Has(needs))
            throw new UsageException($"{flag} needs {needs}.");
    }

    private static Step Pem(Arguments arguments)
    {
        var certificatePath = arguments.OutputFile(Flags.Cert);
        var keyPath = arguments.OutputFile(Flags.Key);
        var step = new Step("pem").WithOptional("fullChainPath", arguments.OutputFile(Flags.FullChain));

        if (certificatePath is not null && certificatePath == keyPath)
        {
            step = step.With("combinedPath", certificatePath);
        }
        else
        {
            // Unless the chain has a file of its own, a server needs it in the certificate's file.
            var hasChainFile = arguments.HasAny(Flags.Chain, Flags.FullChain);
            step = step.WithOptional(hasChainFile ? "certificatePath" : "fullChainPath", certificatePath);
            step = step.WithOptional("keyPath", keyPath);
        }

        return step.WithOptional("chainPath", arguments.OutputFile(Flags.Chain))
            .WithSwitch("overwrite", arguments.Has(Flags.Overwrite));
    }

    private static async Task<Step> Pkcs12Async(Arguments arguments, CancellationToken cancellationToken) =>
        new Step("pkcs12")
            .WithOptional("path", arguments.OutputFile(Flags.Pfx))
            .WithOptional("password", await arguments.StoredSecretAsync(Flags.PfxPassword, cancellationToken))
            .WithSwitch("overwrite", arguments.Has(Flags.Overwrite));

    private static async Task<Step> JksAsync(Arguments arguments, CancellationToken cancellationToken) =>
        new Step("jks")
            .WithOptional("path", arguments.OutputFile(Flags.Jks))
            .WithOptional("password", await arguments.StoredSecretAsync(Flags.JksPassword, cancellationToken))
            .WithOptional("alias", arguments.Get(Flags.JksAlias))
            .WithOptional("keyPassword", await arguments.StoredSecretAsync(Flags.JksKeyPassword, cancellationToken))
            .WithSwitch("overwrite", arguments.Has(Flags.Overwrite));

    private static Step WindowsStore(Arguments arguments) =>
        new Step("windows-store")
            .With("location", arguments.Has(Flags.WinMachine) ? "machine" : "user")
            .WithSwitch("useTpm", arguments.Has(Flags.WinTpm));
}
