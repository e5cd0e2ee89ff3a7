// SPDX-License-Identifier: MIT
#include "command.h"

int main(int argc, char **argv)
{
	return design_command(argc, argv, stdout, stderr);
}
